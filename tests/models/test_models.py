"""Neuron, synapse and integrators against SciPy and closed forms."""

import math

import numpy as np
import pytest
import torch
from conftest import XOR, every_engine, lone_neuron
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.special import exprel

import spikerl
from spikerl.models.integrators import INTEGRATORS


def textbook_rates(v):
    return (
        (1 / exprel(2.5 - 0.1 * v), 4 * np.exp(-v / 18)),
        (0.07 * np.exp(-v / 20), 1 / (np.exp(3 - 0.1 * v) + 1)),
        (0.1 / exprel(1 - 0.1 * v), 0.125 * np.exp(-v / 80)),
    )


def textbook_voltage(current, duration, method):
    def slopes(_, y):
        v, m, h, n = y
        dv = 120 * m**3 * h * (115 - v) + 36 * n**4 * (-12 - v) + 0.3 * (10.613 - v) + current
        gates = zip(y[1:], textbook_rates(v), strict=True)
        return [dv, *(alpha * (1 - x) - beta * x for x, (alpha, beta) in gates)]

    start = [0, *(alpha / (alpha + beta) for alpha, beta in textbook_rates(0.0))]
    return solve_ivp(slopes, (0, duration), start, method, rtol=1e-11, atol=1e-12).y[0, -1]


@pytest.mark.parametrize(("name", "order"), [("euler", 1), ("exponential", 2), ("rk4", 4)])
def test_order_of_convergence(name, order):
    neuron, errors = spikerl.HodgkinHuxley(), []
    expected = textbook_voltage(10.0, 1.6, "DOP853")
    for dt in (0.02, 0.01):
        y = tuple(torch.tensor(value, dtype=torch.float64) for value in neuron.rest())
        for _ in range(round(1.6 / dt)):
            y = tuple(map(torch.add, y, INTEGRATORS[name](neuron, y, 10.0, 0.0, dt)))
        errors.append(abs(float(y[0]) - expected))
    assert math.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.15)


@given(centre=st.sampled_from([10.0, 25.0]), offset=st.just(0.0) | st.floats(-3, 3, width=32))
def test_rates_are_right_around_the_singular_voltages(centre, offset):
    v = torch.tensor(centre + offset)
    ours = spikerl.HodgkinHuxley().kinetics(v, 0, 0, 0)
    for (drive, decay), (alpha, beta) in zip(ours, textbook_rates(float(v)), strict=True):
        assert (float(drive), float(decay)) == pytest.approx((alpha, alpha + beta), rel=1e-5)


@every_engine
@pytest.mark.parametrize("voltage", [10.0, 25.0])
def test_a_step_from_a_singular_voltage_is_right(engine, voltage):
    class Depolarised(spikerl.HodgkinHuxley):
        def rest(self):
            return (voltage, *super().rest()[1:])

    class Nudged(Depolarised):
        def rest(self):
            return (voltage + 1e-4, *super().rest()[1:])

    def end_voltage(network, engine):
        simulator = spikerl.Simulator(duration=0.2, noise_intensity=0, engine=engine)
        return float(simulator.run(network, torch.zeros(1, 1), record=True).voltage[0, -1, 0])

    expected = end_voltage(lone_neuron(Nudged()).double(), "torch")
    assert end_voltage(lone_neuron(Depolarised()), engine) == pytest.approx(expected, abs=1e-3)


@every_engine
@pytest.mark.parametrize(("integrator", "dt"), [("rk4", 0.01), ("exponential", 0.04)])
def test_a_current_of_minus_100_gives_the_right_voltage_and_no_spike(engine, integrator, dt):
    simulator = spikerl.Simulator(
        dt=dt, duration=6, integrator=integrator, noise_intensity=0, engine=engine
    )
    rollout = simulator.run(lone_neuron(), torch.tensor([[-100.0]]), record=True)
    assert rollout.spike_times.isinf().all()
    expected = textbook_voltage(-100.0, 6, "Radau")
    assert float(rollout.voltage[0, -1, 0]) == pytest.approx(expected, abs=0.05)


def test_receptor_follows_its_equation_through_several_spikes():
    simulator = spikerl.Simulator(duration=25, noise_intensity=0)
    rollout = simulator.run(lone_neuron(), torch.tensor([[50.0]]), record=True)
    spikes = rollout.spike_times[0, 0].numpy()
    assert len(spikes) == 3

    def slope(t, r):
        return 0.94 * ((spikes <= t) & (t < spikes + 1.5)).any() * (1 - r) - 0.18 * r

    times = (np.arange(simulator.steps) + 0.5) * simulator.dt
    expected = solve_ivp(slope, (0, 25), [0.0], t_eval=times, max_step=0.02, rtol=1e-8).y[0]
    # A spike is known to the synapse only from the step after it.
    known = ~np.isin(np.arange(len(times)), spikes // simulator.dt)
    np.testing.assert_allclose(rollout.receptor[0, :-1, 0][known], expected[known], atol=1e-3)


def test_noise_around_the_threshold_does_not_count_a_spike_twice():
    simulator = spikerl.Simulator(dt=0.01, noise_intensity=20)
    rollout = simulator.run(lone_neuron(), torch.full((500, 1), 10.0), seed=0, record=True)
    voltage = rollout.voltage[:, :, 0]
    crossings = ((voltage[:, :-1] < 27) & (voltage[:, 1:] >= 27)).sum()
    assert crossings > rollout.spike_times.isfinite().sum() >= 450
    assert (rollout.spike_times.diff(dim=2) < 1).sum() == 0


@every_engine
def test_divergence_names_the_variable_the_time_and_the_remedy(engine):
    simulator = spikerl.Simulator(dt=0.04, integrator="rk4", noise_intensity=0, engine=engine)
    with pytest.raises(spikerl.DivergenceError, match=r"'m' of neuron 0 .* t = 0\.8\d ms.*sim\.dt"):
        simulator.run(lone_neuron(), torch.tensor([[0.0], [-100.0]]))


@every_engine
def test_an_overflow_is_not_hidden_by_a_reset(engine):
    class Explosive(spikerl.Neuron):
        def membrane(self, v):
            return torch.exp(v + 200), 0.0

        def reset(self, v):
            return (0.0,)

    with pytest.raises(spikerl.DivergenceError, match="'v'"):
        spikerl.Simulator(engine=engine, duration=1).run(lone_neuron(Explosive()), torch.ones(1, 1))


def test_spikes_after_a_duration_that_is_no_multiple_of_dt_are_dropped():
    def first_spike(duration):
        simulator = spikerl.Simulator(dt=0.1, duration=duration, noise_intensity=0)
        return float(simulator.run(lone_neuron(), torch.tensor([[10.0]])).first_spikes)

    assert first_spike(1.699) == first_spike(5) < 1.699
    assert first_spike(1.61) == math.inf


@pytest.mark.parametrize(
    ("inputs", "message"),
    [(XOR[:, :1], "shape"), (XOR * math.nan, "NaN"), (torch.ones(1, 7, 2), "7 time steps")],
)
def test_bad_inputs_are_refused(inputs, message):
    with pytest.raises(spikerl.InputError, match=message):
        spikerl.Simulator().run(spikerl.Network(2, 3), inputs)
