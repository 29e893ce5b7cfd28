"""The engines against Brian2, and against each other."""

import numpy as np
import pytest
import torch
from conftest import REFERENCE, XOR, compiled_engines, every_engine, lone_neuron
from hypothesis import given
from hypothesis import strategies as st

import spikerl
from spikerl.models.topologies import EdgeList


def exact(engine, **options):
    return spikerl.Simulator(dt=0.01, integrator="rk4", noise_intensity=0, engine=engine, **options)


def spikes_of(times):
    return times[times.isfinite()].numpy()


@every_engine
def test_single_neuron_matches_brian2(engine):
    reference = np.loadtxt(REFERENCE / "single_neuron.csv", delimiter=",", skiprows=1)
    currents = [-50.0, 0.0, 2.0, *np.unique(reference[:, 0])]
    duration = 18 if engine == "torch" else 50  # ms; the torch engine takes its time
    reference = reference[reference[:, 1] < duration]
    rollout = exact(engine, duration=duration).run(lone_neuron(), torch.tensor(currents)[:, None])
    for current, times in zip(currents, rollout.spike_times, strict=True):
        expected = reference[reference[:, 0] == current, 1]
        np.testing.assert_allclose(spikes_of(times), expected, atol=0.005)


@pytest.mark.parametrize("name", ["untrained", "trained"])
@pytest.mark.parametrize(
    ("engine", "dtype"),
    [
        ("fused", torch.float32),
        ("torch", torch.float32),
        ("torch", torch.float64),
        pytest.param("cuda", torch.float32, marks=pytest.mark.cuda),
    ],
)
def test_network_matches_brian2(engine, dtype, name):
    network = spikerl.Network(2, 15, 5).to(dtype)
    spikerl.load_weights(network, REFERENCE / f"{name}.npz")
    reference = np.loadtxt(REFERENCE / f"{name}.spikes.csv", delimiter=",", skiprows=1)
    times = exact(engine).run(network, XOR).spike_times
    assert times.dtype == dtype
    np.testing.assert_array_equal(times.isfinite().nonzero()[:, :2], reference[:, :2])
    np.testing.assert_allclose(spikes_of(times), reference[:, 2], atol=0.005)


def assert_agrees_with_torch(compiled, network, inputs, spikes="all", **options):
    rollouts = []
    for engine in (compiled, "torch"):
        simulator = spikerl.Simulator(engine=engine, **options)
        shape = (len(inputs), simulator.steps, network.n_neurons)
        noise = torch.randn(shape, generator=torch.Generator().manual_seed(1))
        rollouts.append(simulator.run(network, inputs, noise=noise, spikes=spikes))
    ours, plain = rollouts
    torch.testing.assert_close(ours.spike_times, plain.spike_times, atol=2e-3, rtol=0)
    reward = torch.linspace(-1, 2, len(inputs))
    pairs = zip(
        (*ours.eligibility.per_episode(), *ours.eligibility.weighted_sum(reward)),
        (*plain.eligibility.per_episode(), *plain.eligibility.weighted_sum(reward)),
        strict=True,
    )
    for part, expected in pairs:
        assert part.shape == expected.shape
        assert (part - expected).norm() <= 2e-3 * expected.norm()
    return ours


@compiled_engines
@pytest.mark.parametrize(
    ("integrator", "dt", "trace", "spikes"),
    [
        ("rk4", 0.01, "episode", "all"),
        ("euler", 0.02, "first_spike", "all"),
        ("exponential", 0.04, "first_spike", "first"),
    ],
)
def test_engines_agree_on_the_same_noise(engine, integrator, dt, trace, spikes):
    network = spikerl.Network(2, 15, 5)
    options = {"integrator": integrator, "dt": dt, "trace": trace}
    rollout = assert_agrees_with_torch(engine, network, XOR.repeat(5, 1), spikes, **options)
    assert rollout.first_spikes.isfinite().all()


@compiled_engines
@given(
    outputs=st.integers(1, 6),
    hidden=st.integers(0, 70),
    episodes=st.integers(1, 35),
    density=st.sampled_from([0.0, 0.05, 0.5, 1.0]),
    varying=st.booleans(),
    spikes=st.sampled_from(["first", "all"]),
)
def test_engines_agree_on_any_shape(engine, outputs, hidden, episodes, density, varying, spikes):
    rng = np.random.default_rng(hidden)
    topology = EdgeList(*np.nonzero(rng.random((outputs + hidden,) * 2) < density))
    network = spikerl.Network(
        3, outputs, hidden, topology=topology, bias=1.0, inhibitory=hidden // 5, coupling=1.0
    )
    inputs = torch.tensor(rng.normal(size=(episodes, 37, 3) if varying else (episodes, 3)))
    assert_agrees_with_torch(engine, network, inputs, spikes, dt=0.1, duration=3.7)


@compiled_engines
def test_engines_agree_on_a_large_sparse_network(engine):
    pre = (np.arange(300)[:, None] + [1, 7, 150]).ravel() % 300
    network = spikerl.Network(2, 3, 297, topology=EdgeList(np.arange(300).repeat(3), pre))
    assert_agrees_with_torch(engine, network, XOR, dt=0.1, duration=4)


@compiled_engines
def test_engines_record_the_same_traces(engine):
    ours, plain = (
        exact(name, duration=4).run(spikerl.Network(2, 3, 2), XOR, record=True)
        for name in (engine, "torch")
    )
    assert ours.voltage.shape == (4, 401, 5) and ours.voltage.max() > 90
    torch.testing.assert_close(ours.voltage, plain.voltage, atol=0.05, rtol=0)
    torch.testing.assert_close(ours.receptor, plain.receptor, atol=1e-3, rtol=0)
