"""Cells whose variables act on each other converge at second order, and a long step is told."""

import re

import numpy as np
import pytest
import torch
from conftest import ROOT, lone_neuron
from scipy.integrate import solve_ivp

import spikerl
from spikerl import exprel
from spikerl.reporting.time_step import check_time_step


class PinskyRinzel(spikerl.Neuron):
    """Pinsky and Rinzel (1994), in mV from -60: a soma and a dendrite with calcium."""

    variables = ("v", "vd", "h", "n", "s", "c", "q", "ca")
    capacitance = 3.0
    threshold = 35.0

    def rest(self):
        return -4.6, -4.5, 0.999, 0.001, 0.009, 0.007, 0.01, 0.2

    def membrane(self, v, vd, h, n, s, c, q, ca):
        opening = 1.28 / exprel((13.1 - v) / 4)
        sodium = 30 * h * (opening / (opening + 1.4 / exprel((v - 40.1) / 5))) ** 2
        return 120 * sodium - 15 * 15 * n + 4.2 * vd, sodium + 15 * n + 4.2 + 0.1

    def kinetics(self, v, vd, h, n, s, c, q, ca):
        calcium = 10 * s**2
        potassium = 0.8 * q + 15 * c * torch.clamp(ca / 250, max=1)
        dendrite = 140 * calcium - 15 * potassium + 4.2 * v, calcium + potassium + 4.2 + 0.1
        c_total = 2 * torch.exp((6.5 - vd) / 27)
        c_low = torch.exp((vd - 10) / 11 - (vd - 6.5) / 27) / 18.975
        rates = [
            (0.128 * torch.exp((17 - v) / 18), 4 / (1 + torch.exp((40 - v) / 5))),
            (0.08 / exprel((35.1 - v) / 5), 0.25 * torch.exp(0.5 - 0.025 * v)),
            (1.6 / (1 + torch.exp(-0.072 * (vd - 65))), 0.1 / exprel((vd - 51.1) / 5)),
        ]
        q_opening = torch.clamp(2e-5 * ca, max=0.01)
        return (
            (dendrite[0] / 3, dendrite[1] / 3),
            *((alpha, alpha + beta) for alpha, beta in rates),
            (torch.where(vd <= 50, c_low, c_total), c_total),
            (q_opening, q_opening + 0.001),
            (0.13 * calcium * (140 - vd), 0.075),
        )


class CalciumGated(spikerl.Channel):
    gates = {"z": 1}

    def z(self, v, ca):
        return self.rates(400 * ca, 0.5 + 0 * v)


class Calcium(spikerl.Channel):
    gates = {"s": 2}
    ion = "ca"

    def s(self, v):
        return self.relaxing(torch.sigmoid((v + 20) / 8), 0.5 + 0 * v)


def with_a_pool():
    own = [Calcium(0.5, 100.0), CalciumGated(0.4, -90.0)]
    pool = spikerl.Pool(rest=1e-4, tau=8.0, depth=0.5)
    return spikerl.Cell([*spikerl.Cortical().channels, *own], pools=[pool], threshold=-10.0)


def by_scipy(cell, current, duration):
    def slopes(_, state):
        state = torch.tensor(state).unbind()
        pairs = [cell.membrane(*state), *cell.kinetics(*state)]
        own = [float(drive - decay * x) for x, (drive, decay) in zip(state, pairs, strict=True)]
        return [(own[0] + current) / cell.capacitance, *own[1:]]

    def crossing(_, state):
        return state[0] - cell.threshold

    crossing.direction = 1
    options = {"events": crossing, "rtol": 1e-7, "atol": 1e-9}
    return solve_ivp(slopes, (0, duration), cell.rest(), "LSODA", **options).t_events[0]


def error(cell, current, right, **options):
    simulator = spikerl.Simulator(duration=right[-1] + 4, noise_intensity=0, **options)
    times = simulator.run(lone_neuron(cell), [[current]]).spike_times[0, 0]
    return abs(times[len(right) - 1].item() - right[-1])


@pytest.mark.parametrize(
    ("cell", "current"),
    [(PinskyRinzel(), 3.0), (with_a_pool(), 4.0)],
    ids=["two compartments", "pool"],
)
def test_half_the_step_leaves_a_quarter_of_the_error(cell, current):
    right = by_scipy(cell, current, 60)[:3]
    coarse, fine = (error(cell, current, right, dt=dt) for dt in (0.08, 0.04))
    first_order = error(cell, current, right, dt=0.04, legacy_coupling=True)
    assert len(right) > 1 and coarse > 3 * fine and first_order > 8 * fine


def test_a_cell_starts_and_rests_where_its_pool_has_settled():
    leaking = spikerl.Cell(
        [spikerl.Channel(0.1, -70.0), CalciumGated(1.0, -90.0), CalciumLeak(0.02, 100.0)],
        pools=[spikerl.Pool(rest=1e-5)],
    )
    simulator = spikerl.Simulator(duration=20, noise_intensity=0, engine="torch", dt=0.2)
    v = simulator.run(lone_neuron(leaking), [[0.0]], record=True).voltage
    np.testing.assert_allclose(v, leaking.resting_voltage, atol=0.01)
    assert leaking.rest()[-1] > 1e-4


class CalciumLeak(spikerl.Channel):
    name = "c"
    ion = "ca"


def test_a_step_that_is_too_long_for_ones_own_cell_is_named_with_one_that_is_not(caplog):
    network = lone_neuron(spikerl.load_neuroml(ROOT / "examples/squid.cell.nml"))
    path = f"neuron.path={ROOT}/examples/squid.cell.nml"
    spikerl.recipe("neuron=neuroml", path, "sim.dt=0.2")
    better = float(re.search(r"sim.dt=(\S+) is good enough", caplog.text)[1])
    caplog.clear()
    check_time_step(network, spikerl.Simulator(dt=better))
    check_time_step(lone_neuron(spikerl.Cortical()), spikerl.Simulator(dt=0.2))
    assert better < 0.2 and "too long" not in caplog.text


def test_a_damped_step_keeps_the_rates_and_does_not_overshoot():
    currents = [2.0, 3.0, 10.0]
    fine, plain, damped = (
        spikerl.current_clamp(spikerl.Cortical(), currents, 300.0, **options)
        for options in ({"dt": 0.02}, {"dt": 0.2}, {"dt": 0.2, "damped": True})
    )
    assert damped.rates == pytest.approx(fine.rates, rel=0.03)
    assert fine.voltage.max() - 3 < damped.voltage.max() < 50 < plain.voltage.max() - 10
