"""Writes circuit_parts.npz from Brian2 alone. Run it with .venv-peers/bin/python.

The spikes of four of Wang and Buzsáki's cells with each part of a circuit in turn, and the
statistics of leaky cells under Poisson input.
"""

from pathlib import Path

import brian2 as b2
import numpy as np
from brian2 import Hz, ms

b2.prefs.codegen.target = "cython"
b2.defaultclock.dt = 0.0005 * ms
CELL = """
dv/dt = (35*m**3*h*(55 - v) + g_k*n**4*(-90 - v) + 0.1*(e_leak - v) + I) / C / ms : 1
m = 1 / (1 + 4*exp(-(v + 60)/18) * exprel(-(v + 35)/10)) : 1
dh/dt = 5*(0.07*exp(-(v + 58)/20)*(1 - h) - h/(exp(-(v + 28)/10) + 1)) / ms : 1
dn/dt = 5*(0.1*(1 - n)/exprel(-(v + 34)/10) - 0.125*exp(-(v + 44)/80)*n) / ms : 1
ds/dt = (0.5*x*(1 - s) - s/100) / ms : 1
dx/dt = -x / (2*ms) : 1
I = drive + gap - nmda*v / (1 + exp(-0.062*v)/3.57) + wave + pulse*int(t >= 10*ms and t < 25*ms) : 1
wave = size * sin(2*pi*(t/ms - 5)/20) * int(t >= 5*ms) : 1
"""
CASES = {
    "nmda": {},
    "gap": {},
    "injection": {"size": [0, 3, 0, 5], "pulse": [-4, 0, 2, 0]},
    "cells": {"g_k": [6, 9, 12, 8], "e_leak": [-65, -60, -70, -62], "C": [1, 0.8, 1.3, 1]},
}
CASES["cells"]["v"] = [-70, -60, -55, -66]
USUAL = {"drive": [2, 0.5, 1, 0], "g_k": 9, "e_leak": -65, "C": 1, "size": 0, "pulse": 0}
arrays = {}
for case, own in CASES.items():
    constants = "".join(f"{name} : 1\n" for name in (*USUAL, "gap", "nmda"))
    cells = b2.NeuronGroup(
        4, CELL + constants, threshold="v > -20", refractory="v > -30", reset="x += 1", method="rk4"
    )
    cells.set_states({"v": -64, "h": 0.78, "n": 0.09, **USUAL, **own})
    sums = f"nmda_post = {0.2 * (case == 'nmda')}*s_pre : 1 (summed)\n"
    sums += f"gap_post = {0.04 * (case == 'gap')}*(v_pre - v_post) : 1 (summed)"
    synapses, monitor = b2.Synapses(cells, cells, sums), b2.SpikeMonitor(cells)
    synapses.connect("i != j")
    b2.Network(cells, synapses, monitor).run(50 * ms, namespace={})
    order = np.lexsort([monitor.t[:], monitor.i[:]])
    arrays[case] = np.array([monitor.i[:], monitor.t[:] / ms])[:, order]

b2.defaultclock.dt = 0.01 * ms
b2.seed(0)
LEAKY = "dv/dt = (0.1*(-65 - v) - q*v + g*(-80 - v)) / ms : 1\n"
cells = b2.NeuronGroup(2000, LEAKY + "dq/dt = -q/(2*ms) : 1\ndg/dt = -g/(5*ms) : 1", method="rk2")
cells.v = -65
inputs = [
    b2.PoissonInput(cells, "q", 1000, 2.4 * Hz, 0.005),
    b2.PoissonInput(cells, "g", 100, 2 * Hz, 0.02),
]
monitor = b2.StateMonitor(cells, "v", True, dt=20 * ms)
b2.Network(cells, inputs, monitor).run(500 * ms, namespace={})
arrays["poisson"] = np.array([monitor.v[:, 5:].mean(), monitor.v[:, 5:].std()])
np.savez_compressed(Path(__file__).with_name("circuit_parts.npz"), **arrays)
print({name: x.shape for name, x in arrays.items()}, arrays["poisson"])
