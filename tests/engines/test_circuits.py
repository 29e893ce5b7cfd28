"""Populations, synapse models, delays, response windows and coloured noise, on each engine."""

import math

import numpy as np
import pytest
import torch
from conftest import REFERENCE, ROOT, XOR, compiled_engines, every_engine
from hypothesis import given
from hypothesis import strategies as st
from test_reference import assert_agrees_with_torch, exact

import spikerl
from spikerl import Connection, Population
from spikerl.user_code import locate

LIF = spikerl.LeakyIntegrateAndFire
Depressing = locate("synapse", f"{ROOT / 'examples' / 'depressing.py'}:Depressing")


def brian2_circuit():
    stored = np.load(REFERENCE / "circuit.npz")
    kinds = {
        "fast": ("pyramidal", slice(0, 18), spikerl.KineticSynapse()),
        "slow": ("pyramidal", slice(0, 18), spikerl.ExponentialSynapse(tau=50)),
        "inhibition": ("basket", slice(18, 24), spikerl.ExponentialSynapse(tau=6)),
    }
    cells = [Population("pyramidal"), Population("basket", 6, LIF(), "inhibitory")]
    connections = [
        Connection(
            source,
            ["pyramidal", "basket"],
            spikerl.Mask(stored[f"{name}_weight"][:, pre] > 0),
            synapse,
        )
        for name, (source, pre, synapse) in kinds.items()
    ]
    network = spikerl.Network(1, 18, populations=cells, connections=connections, delay=1)
    network.input_weight[:, 0] = torch.from_numpy(stored["drive"] / 10)
    for values, part in ((network.recurrent_weight, "weight"), (network.delay, "delay")):
        matrices = torch.from_numpy(np.stack([stored[f"{name}_{part}"] for name in kinds]))
        values.copy_(matrices[network.connection, network.post, network.pre])
    network.recurrent_weight.mul_(network.sign)
    return network, stored


@every_engine
def test_a_cortical_circuit_matches_brian2(engine):
    network, stored = brian2_circuit()
    duration = 12 if engine == "torch" else 30  # ms; the torch engine takes its time
    times = exact(engine, duration=duration).run(network, [[1.0]]).spike_times[0]
    stored = {name: stored[name][stored["time"] < duration] for name in ("neuron", "time")}
    np.testing.assert_array_equal(times.isfinite().nonzero()[:, 0], stored["neuron"])
    np.testing.assert_allclose(times[times.isfinite()], stored["time"], atol=0.03)


def pair(synapse, sign="excitatory", **options):
    """Neuron 1 fires regularly, onto a neuron 0 that only integrates."""
    follower = Population("follower", neuron=LIF(g_leak=0, threshold=1e3), inputs="none")
    cells = [follower, Population("driver", 1, LIF(), sign)]
    connection = Connection("driver", "follower", synapse=synapse, weight=0.05, **options)
    network = spikerl.Network(1, 1, populations=cells, connections=[connection])
    network.input_weight[1] = 1.0
    return network


@every_engine
@pytest.mark.parametrize("tau", [1, 20, 500])
@pytest.mark.parametrize(
    ("model", "sign", "reversal", "delay"),
    [
        (spikerl.ExponentialSynapse, "excitatory", 70, 0.0),
        (spikerl.ExponentialSynapse, "inhibitory", -10, 0.537),
        (spikerl.CurrentSynapse, "excitatory", 70, 1.911),
        (Depressing, "excitatory", 70, 0.013),
    ],
)
def test_an_integrator_collects_a_synapses_closed_form(engine, tau, model, sign, reversal, delay):
    simulator = spikerl.Simulator(dt=0.1, duration=13.5, noise_intensity=0, engine=engine)
    rollout = simulator.run(pair(model(tau=tau), sign, delay=delay), [[1.0]], record=True)
    spikes, opened, resources = rollout.spike_times[0, 1].tolist(), 0.0, 1.0
    assert len(spikes) == 3
    for time, interval in zip(spikes, np.diff(spikes, prepend=0), strict=True):
        resources = 1 - (1 - resources) * math.exp(-interval / 200)
        jump, resources = 0.5 * resources if model is Depressing else 1.0, 0.5 * resources
        opened += 0.05 * jump * tau * -math.expm1(-(13.5 - time - delay) / tau)
    expected = reversal * (opened if model is spikerl.CurrentSynapse else -math.expm1(-opened))
    assert float(rollout.voltage[0, -1, 0]) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("tau", [1, 500])
def test_the_kinetic_synapse_decays_with_its_time_constant(tau):
    simulator = spikerl.Simulator(dt=0.1, duration=4 + 2 * tau, noise_intensity=0)
    pulse = (torch.arange(simulator.steps) < 3).float()[None, :, None] * 10
    receptor = simulator.run(pair(spikerl.KineticSynapse(tau=tau)), pulse, record=True).receptor
    early, late = receptor[0, [30, 30 + 20 * tau], 1]
    assert float(late / early) == pytest.approx(math.exp(-2), rel=1e-3)


@given(delay=st.floats(0, 5))
def test_a_delay_shifts_a_spike_by_itself_whatever_the_step(delay):
    def spike(delay):
        network = spikerl.Network(1, 1, 1, topology=spikerl.FeedForward(), delay=delay)
        network.input_weight[1], network.recurrent_weight[0] = 1.0, 0.5
        return float(spikerl.Simulator(noise_intensity=0).run(network, [[1.0]]).first_spikes)

    assert spike(delay) - spike(0) == pytest.approx(delay, abs=0.002)


def strongly_inhibited(**options):
    return spikerl.Network(2, 2, hidden=8, inhibitory=6, neuron=LIF(), **options)


@every_engine
def test_inhibition_stops_at_its_reversal_and_a_runaway_is_named(engine):
    simulator = spikerl.Simulator(dt=0.1, duration=50, noise_intensity=0, engine=engine)
    network = strongly_inhibited()
    network.input_weight.abs_()[:2] = 0
    assert -10 < simulator.run(network, XOR[3:], record=True).voltage.min() < 0
    with pytest.raises(spikerl.DivergenceError, match="ran away.*negative conductances") as caught:
        simulator.run(strongly_inhibited(signed=True), XOR)
    assert "sim.dt" not in str(caught.value)


@every_engine
@pytest.mark.parametrize("noise_tau", [0, 0.5])
def test_outputs_rest_until_the_response_window(engine, noise_tau):
    simulator = spikerl.Simulator(dt=0.1, response_start=4, noise_tau=noise_tau, engine=engine)
    network = spikerl.Network(1, 2, 2, coupling=0)
    network.input_weight.fill_(1.0)
    rollout = simulator.run(network, torch.ones(200, 1), seed=0, record=True)
    assert not rollout.voltage[:, :41, :2].any() and rollout.voltage[:, 41, :2].all()
    first = rollout.spike_times[:, :, 0].mean(0)
    assert first.tolist() == pytest.approx([5.68, 5.68, 1.68, 1.68], abs=0.06)


@every_engine
def test_each_population_has_its_noise_and_coloured_noise_its_correlation(engine):
    # The voltage of a perfect integrator is the integral of its noise.
    cells = [Population("a"), Population("b", 1, noise=0.25), Population("c", 1, noise=0)]
    network = spikerl.Network(1, 1, neuron=LIF(g_leak=0, threshold=1e3), populations=cells)
    simulator = spikerl.Simulator(
        dt=0.05, duration=5, noise_intensity=2, noise_tau=0.5, engine=engine
    )
    voltage = simulator.run(network, torch.zeros(4000, 1), seed=0, record=True).voltage
    noise = voltage.diff(dim=1) / 0.05
    assert noise[:, -1].var(0).tolist() == pytest.approx([2, 0.5, 0], rel=0.08)  # D / (2 tau)
    correlation = torch.corrcoef(noise[:, [-11, -1], 0].T)[0, 1]
    assert float(correlation) == pytest.approx(math.exp(-1), abs=0.04)


@compiled_engines
@given(
    seed=st.integers(0, 99),
    varying=st.booleans(),
    learn=st.sampled_from([["weights"], ["delays", "neuron.g_leak"], ["weights", "delays"]]),
    timing=st.sampled_from([{}, {"noise_tau": 0.3, "response_start": 0.5}]),
    spikes=st.sampled_from(["first", "all"]),
)
def test_engines_agree_on_any_circuit(engine, seed, varying, learn, timing, spikes):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(2, 12, 3).tolist()
    cells = [
        Population("out", inputs="bias", noise=0.2),
        Population("a", sizes[1], LIF(), "signed", inputs=[0, 2]),
        Population("b", sizes[2], sign="inhibitory"),
    ]
    connections = [
        Connection(["a", "b"], ["out", "a"], delay=(0, seed % 3)),
        Connection("b", ["out", "b"], spikerl.Random(1), spikerl.CurrentSynapse()),
        Connection("out", "a", frozen=True),
    ]
    network = spikerl.Network(
        3, sizes[0], populations=cells, connections=connections, bias=1.0, learn=learn, seed=seed
    )
    inputs = torch.tensor(rng.normal(size=(19, 45, 3) if varying else (19, 3)))
    rollout = assert_agrees_with_torch(
        engine, network, inputs, spikes, dt=0.1, duration=4.5, **timing
    )
    parts = rollout.eligibility.per_episode()
    assert [part.shape[1:] for part in parts] == [each.shape for each in network.parameters()]
    assert not parts[1][:, network.connection == 2].any() and not parts[0][:, 0, :3].any()
    assert parts[-1].any() and parts[1].any() == ("weights" in learn)


def test_frozen_and_absent_weights_take_no_room():
    def slots(frozen, inputs):
        cells = [Population("out", inputs=inputs), Population("pool", 64, inputs=inputs)]
        links = [Connection("pool", "out"), Connection("pool", "pool", frozen=frozen)]
        network = spikerl.Network(8, 4, populations=cells, connections=links)
        rollout = spikerl.Simulator(dt=0.1, duration=1).run(network, torch.ones(1, 10, 8))
        return rollout.eligibility.sums._eligibility.shape[1]

    assert slots(True, "none") == 4 * 64
    assert slots(False, "all") == 4 * 64 + 64 * 64 + 68 * 8
