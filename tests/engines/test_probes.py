"""Stimuli that are timed by a period, and recordings of a synapse's own variables."""

import numpy as np
import pytest
import torch
from conftest import ROOT, every_engine, lone_neuron

import spikerl
from spikerl.config.classes import subclass
from spikerl.exchange.brian2.script import brian2_script

INTEGRATOR = spikerl.LeakyIntegrateAndFire(g_leak=0, threshold=1e3)
PERIODS = [{"delay": (1, 3)}, {"delay": (2, 7)}, {"cue": (0, 1)}, {"delay": (1, 3)}]
TRIALS = spikerl.InputSteps(torch.zeros(4, 1, 1), 1.0, periods=PERIODS)


@pytest.mark.parametrize(
    ("timing", "spans"),
    [
        ({}, [(1, 3), (2, 7), (0, 0), (1, 3)]),
        ({"start": 3.0}, [(0, 0), (5, 7), (0, 0), (0, 0)]),
        ({"start": 0.5, "stop": 4.0}, [(1.5, 5), (2.5, 6), (0, 0), (1.5, 5)]),
    ],
)
def test_each_trial_is_stimulated_in_its_own_period(timing, spans):
    current = spikerl.Injection(None, 2.0, during="delay", **timing)
    simulator = spikerl.Simulator(dt=0.5, noise_intensity=0, stimuli=[current])
    voltage = simulator.run(lone_neuron(INTEGRATOR), TRIALS, record=True).voltage[..., 0]
    times = np.arange(21) * 0.5
    charges = [2 * (times.clip(start, stop) - start) for start, stop in spans]
    np.testing.assert_allclose(voltage - voltage[:, :1], charges, atol=1e-4)


def test_episodes_of_different_timing_have_different_noise_and_no_eligibility():
    simulator = spikerl.Simulator(stimuli=[spikerl.Injection(None, 0.0, during="delay")])
    network = lone_neuron(INTEGRATOR)
    ends = simulator.run(network, TRIALS, seed=0, eligibility=False, record=True).voltage[:, -1]
    assert len(ends.unique()) == 4
    assert simulator.run(network, TRIALS[[0, 3]]).eligibility is not None
    with pytest.raises(spikerl.InputError, match="varies from trial to trial"):
        simulator.run(network, TRIALS)


@pytest.mark.parametrize(
    ("inputs", "message"), [(TRIALS, "during=dealy.*delay"), ([[0.0]], "have no periods")]
)
def test_a_period_that_no_trial_has_is_refused(inputs, message):
    simulator = spikerl.Simulator(stimuli=[spikerl.Silencing(None, during="dealy")])
    with pytest.raises(spikerl.InputError, match=message):
        simulator.run(lone_neuron(), inputs)


def test_the_export_does_not_take_a_period_for_the_whole_trial():
    simulator = spikerl.Simulator(stimuli=[spikerl.Silencing(None, during="delay")])
    with pytest.raises(spikerl.InputError, match="cannot be exported"):
        brian2_script(lone_neuron(), simulator, [(TRIALS, [0] * 4, 10.0)])


@every_engine
def test_a_synapses_resources_follow_their_closed_form(engine):
    depressing = subclass("synapse", f"{ROOT}/examples/depressing.py:Depressing", spikerl.Synapse)
    models = spikerl.ExponentialSynapse(), depressing(recovery=20.0), depressing(use=0.1)
    network = spikerl.Network(
        1,
        1,
        neuron=spikerl.LeakyIntegrateAndFire(),
        populations=[spikerl.Population("out"), spikerl.Population("cell", 1)],
        connections=[spikerl.Connection("cell", "out", synapse=each) for each in models],
    )
    network.input_weight[:, 0] = torch.tensor([0.0, 0.4])
    simulator = spikerl.Simulator(dt=0.1, duration=30, noise_intensity=0, engine=engine)
    names = [f"synapse[{k}].resources" for k in (1, 2)]
    rollout = simulator.run(network, [[1.0]], record=spikerl.Record(names, [1]))
    spikes = rollout.spike_times[0, 1]
    assert spikes.isfinite().sum() > 2
    for name, model in zip(names, models[1:], strict=True):
        resources, last = 1.0, 0.0
        for time in spikes[spikes < 29.9].tolist():
            resources = (1 - (1 - resources) * np.exp((last - time) / model.recovery)) * (
                1 - model.use
            )
            last = time
        expected = 1 - (1 - resources) * np.exp((last - 29.9) / model.recovery)
        assert float(rollout.recorded[name][0, -1, 0]) == pytest.approx(expected, rel=0.01)
    with pytest.raises(spikerl.InputError, match=r"synapse\[1\].resources"):
        simulator.run(network, [[1.0]], record=["synapse.resources"])  # which of the two?
