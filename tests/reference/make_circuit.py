"""Writes circuit.npz: a 24-neuron circuit and its spikes, from Brian2 alone.

.venv-peers/bin/python tests/reference/make_circuit.py

Neurons 0-17 are excitatory Hodgkin-Huxley cells, and 18-23 inhibitory leaky integrators. Fast
excitation is the kinetic synapse; slow excitation and inhibition are exponential conductances.
Brian2 rounds delays and spikes to its step, so that is made 20 times finer than spikerl's.
"""

from pathlib import Path

import brian2 as b2
import numpy as np
from brian2 import ms

EXCITATORY, NEURONS = 18, 24
rng = np.random.default_rng(0)
b2.prefs.codegen.target = "numpy"
b2.defaultclock.dt = 0.0005 * ms

INPUT = """
I = drive + (fast + slow) * (70 - v) + inhibition * (-10 - v) : 1
dslow/dt = -slow / (50*ms) : 1
dinhibition/dt = -inhibition / (6*ms) : 1
drive : 1
fast : 1
"""
CHANNELS = """
dv/dt = (120*m**3*h*(115 - v) + 36*n**4*(-12 - v) + 0.3*(10.613 - v) + I) / ms : 1
dm/dt = ((1 - m) / exprel(2.5 - 0.1*v) - 4*exp(-v/18)*m) / ms : 1
dh/dt = (0.07*exp(-v/20)*(1 - h) - h/(exp(3 - 0.1*v) + 1)) / ms : 1
dn/dt = (0.1*(1 - n) / exprel(1 - 0.1*v) - 0.125*exp(-v/80)*n) / ms : 1
"""
pyramidal = b2.NeuronGroup(
    EXCITATORY, CHANNELS + INPUT, threshold="v >= 27", refractory="v >= 20", method="rk4"
)
pyramidal.m, pyramidal.h, pyramidal.n = 0.0529325, 0.5961208, 0.3176769
basket = b2.NeuronGroup(
    NEURONS - EXCITATORY, "dv/dt = (I - 0.1*v) / ms : 1 (unless refractory)" + INPUT,
    threshold="v >= 20", reset="v = 0", refractory=2 * ms, method="rk4",
)  # fmt: skip
drive = np.concatenate([rng.uniform(3, 22, EXCITATORY), rng.uniform(0, 2, NEURONS - EXCITATORY)])
pyramidal.drive, basket.drive = drive[:EXCITATORY], drive[EXCITATORY:]

KINETIC = """
dr/dt = (0.94 * int(t < until) * (1 - r) - 0.18 * r) / ms : 1 (clock-driven)
fast_post = w * r : 1 (summed)
until : second
"""
arrays, parts = {"drive": drive}, [pyramidal, basket]
for name, source, first, largest, model, on_spike in (
    ("fast", pyramidal, 0, 0.03, KINETIC, "until = t + 1.5*ms"),
    ("slow", pyramidal, 0, 0.004, "", "slow_post += w"),
    ("inhibition", basket, EXCITATORY, 0.15, "", "inhibition_post += w"),
):
    mask = np.zeros((NEURONS, NEURONS), bool)
    mask[:, first : first + len(source)] = rng.random((NEURONS, len(source))) < 0.5
    np.fill_diagonal(mask, False)
    weight, delay = mask * rng.uniform(0, largest, mask.shape), rng.uniform(0.2, 3, mask.shape)
    arrays.update({f"{name}_weight": weight, f"{name}_delay": delay * mask})
    for target, start in ((pyramidal, 0), (basket, EXCITATORY)):
        post, pre = np.nonzero(mask[start : start + len(target)])
        synapses = b2.Synapses(source, target, model + "w : 1", on_pre=on_spike, method="rk4")
        synapses.connect(i=pre - first, j=post)
        synapses.w, synapses.delay = weight[post + start, pre], delay[post + start, pre] * ms
        parts.append(synapses)

monitors = [b2.SpikeMonitor(group) for group in (pyramidal, basket)]
b2.Network(*parts, *monitors).run(30 * ms, namespace={})
neuron = np.concatenate([monitors[0].i[:], monitors[1].i[:] + EXCITATORY])
time = np.concatenate([monitor.t[:] / ms for monitor in monitors])
order = np.lexsort([time, neuron])
np.savez_compressed(
    Path(__file__).with_name("circuit.npz"), neuron=neuron[order], time=time[order], **arrays
)
print(f"{len(time)} spikes, {len(monitors[1].i)} of them inhibitory, from Brian2 {b2.__version__}.")
