"""Absolute voltages, neurons that blow up to their spike, and resets within a step."""

import math

import numpy as np
import pytest
import torch
from conftest import every_engine, lone_neuron
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import spikerl

INTEGRATORS = [("exponential", 0.04), ("rk4", 0.01), ("euler", 0.005)]


def spikes(neuron, current, **options):
    simulator = spikerl.Simulator(noise_intensity=0, **options)
    return simulator.run(lone_neuron(neuron), [[current]]).spike_times[0, 0].numpy()


class AbsoluteHodgkinHuxley(spikerl.HodgkinHuxley):
    def rest(self):
        return (-65.0, *spikerl.HodgkinHuxley().rest()[1:])

    def kinetics(self, v, m, h, n):
        return super().kinetics(v + 65, m, h, n)


@every_engine
@pytest.mark.parametrize("synapse", [spikerl.KineticSynapse(), spikerl.CurrentSynapse()])
def test_a_neuron_in_absolute_millivolts_fires_as_its_twin_from_rest(engine, synapse):
    absolute = AbsoluteHodgkinHuxley(v_na=50, v_k=-77, v_leak=-54.387)
    object.__setattr__(absolute, "threshold", -38.0)
    inputs, noise = torch.ones(1, 1), torch.randn(1, 100, 3, generator=torch.Generator())
    rollouts = []
    for neuron in (absolute, spikerl.HodgkinHuxley()):
        network = spikerl.Network(1, 1, 2, neuron=neuron, synapse=synapse, inhibitory=1)
        network.input_weight.copy_(torch.tensor([[0.0], [1.0], [0.7]]))
        rollouts.append(spikerl.Simulator(dt=0.1, engine=engine).run(network, inputs, noise=noise))
    assert rollouts[0].first_spikes.isfinite().all()
    torch.testing.assert_close(*(each.spike_times for each in rollouts), atol=1e-3, rtol=0)
    torch.testing.assert_close(
        *(each.eligibility.per_episode() for each in rollouts), atol=0.01, rtol=1e-3
    )


def test_absolute_constants_for_a_model_from_rest_are_refused_with_the_values_to_use(fit):
    with pytest.raises(
        spikerl.InputError, match="neuron.v_na=115 neuron.v_k=-12 neuron.v_leak=10.6"
    ):
        fit("neuron.v_na=50", "neuron.v_k=-77", "neuron.v_leak=-54.4")
    with pytest.raises(spikerl.InputError, match="use 65, and -15"):
        fit("synapse.reversal=0", "synapse.inhibitory_reversal=-80")


def brette_and_gerstner(current, duration):
    """In their units: mV, ms, pF, nS and pA."""

    def slopes(_, y):
        v, w = min(y[0], 0), y[1]
        dv = -30 * (v + 70.6) + 60 * math.exp((v + 50.4) / 2) - w + 281 * current
        return [dv / 281, (4 * (v + 70.6) - w) / 144]

    def peak(_, y):
        return y[0] + 20  # 2 ns before +20 mV

    peak.terminal = True
    times, state = [0.0], [-70.6, 0]
    while (part := solve_ivp(slopes, (times[-1], duration), state, events=peak, rtol=1e-9)).status:
        times.append(part.t[-1])
        state = [-70.6, part.y[1, -1] + 80.5]
    return times[1:]


@pytest.mark.parametrize(("integrator", "dt"), INTEGRATORS)
@pytest.mark.parametrize(("engine", "duration"), [("fused", 50), ("torch", 8)])
def test_adex_matches_scipy_under_every_integrator(integrator, dt, engine, duration):
    options = {"integrator": integrator, "dt": dt, "duration": duration, "engine": engine}
    expected = brette_and_gerstner(10, duration)
    assert duration < 50 or (len(expected), round(expected[-1], 2)) == (12, 46.58)
    np.testing.assert_allclose(
        spikes(spikerl.AdaptiveExponential(), 10, **options), expected, atol=0.02
    )


@pytest.mark.parametrize(("largest", "slope"), [(80, False), (20, False), (80, True)])
def test_a_users_own_exponential_neuron_is_right_too(largest, slope):
    class Plain(spikerl.AdaptiveExponential):
        upswing = spikerl.Neuron.upswing

        def membrane(self, v, w):
            rising = self.g_leak * torch.exp(torch.clamp((v - 20.2) / 2, max=largest))
            return 2 * rising - w - slope * rising * v, self.g_leak - slope * rising

    options = {"integrator": "exponential" if slope else "rk4", "dt": 0.01, "duration": 50}
    np.testing.assert_allclose(
        spikes(Plain(), 10, **options), brette_and_gerstner(10, 50), atol=0.15
    )


@pytest.mark.parametrize(("integrator", "dt"), INTEGRATORS)
def test_a_fast_leaky_neuron_has_its_closed_form_count(integrator, dt):
    neuron = spikerl.LeakyIntegrateAndFire(refractory=0.01)
    assert len(spikes(neuron, 100, integrator=integrator, dt=dt, duration=100)) == 471


@given(refractory=st.sampled_from([0, 0.03, 0.17, 2]), current=st.floats(3, 40))
def test_intervals_do_not_snap_to_the_step(refractory, current):
    times = spikes(
        spikerl.LeakyIntegrateAndFire(refractory=refractory), current, dt=0.1, duration=30
    )
    assert len(times) > 1
    np.testing.assert_allclose(
        np.diff(times), refractory - 10 * math.log(1 - 2 / current), atol=2e-3
    )


def test_a_rollout_of_first_spikes_is_no_spike_train():
    with pytest.raises(spikerl.InputError, match='spikes="all"'):
        spikerl.to_neo(spikerl.Simulator().run(lone_neuron(), [[20.0]], spikes="first"))
