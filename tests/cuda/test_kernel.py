"""What only the CUDA engine has. It takes part in the other engines' tests too."""

import functools
import logging
from dataclasses import dataclass

import numpy as np
import pytest
import stand_in
import torch
from conftest import XOR, command, lone_neuron, trained

import spikerl
from spikerl import Connection, Population
from spikerl.engines.cuda.source import KERNEL

pytestmark = pytest.mark.cuda
LIF = spikerl.LeakyIntegrateAndFire


def philox(counter, key):
    """Philox 4x32-10, in Python's integers."""
    (a, b, c, d), (low, high) = counter, key
    for _ in range(10):
        (a_high, a_low), (c_high, c_low) = (
            divmod(0xD2511F53 * a, 2**32),
            divmod(0xCD9E8D57 * c, 2**32),
        )
        a, b, c, d = c_high ^ b ^ low, c_low, a_high ^ d ^ high, a_low
        low, high = (low + 0x9E3779B9) % 2**32, (high + 0xBB67AE85) % 2**32
    return a, b, c, d


def drawn_noise(episodes, neurons, steps, **options):
    """The voltage of a perfect integrator is the sum of its noise."""
    network = spikerl.Network(1, neurons, 0, neuron=LIF(g_leak=0, threshold=1e4), coupling=0)
    simulator = spikerl.Simulator(dt=1, duration=steps, engine="cuda")
    return simulator.run(network, torch.zeros(episodes, 1), record=True, **options).voltage.diff(
        dim=1
    )


def test_the_noise_is_philox_of_the_clock_the_neuron_and_the_episode():
    # A known answer from the generator's authors.
    assert philox([0] * 4, [0] * 2) == (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)
    noise = drawn_noise(3, 5, 12, seed=7 * 2**32 + 9, part_of=(40, 64))
    for episode, four_steps, neuron in np.ndindex(3, 3, 5):
        words = np.reshape(philox([four_steps, 0, neuron, 40 + episode], [9, 7]), (2, 2)) / 2**32
        pairs = np.sqrt(-2 * np.log(words[:, 0])) * np.exp(2j * np.pi * words[:, 1])
        ours = noise[episode, 4 * four_steps : 4 * four_steps + 4, neuron]
        np.testing.assert_allclose(ours, pairs.view(float), atol=2e-5)


def mixed_circuit(delay=0.0):
    """Two kinds of neuron. Without delays, one synapse has events and one is summed."""
    cells = [Population("e", 3), Population("i", 34, LIF(refractory=0.5), "inhibitory")]
    slow = spikerl.CurrentSynapse(tau=20.0, reversal=10.0)
    connections = [
        Connection("e", ["e", "i"], weight=(0.02, 0.1)),
        Connection(["e", "i"], ["e", "i"], synapse=slow, weight=(0.0, 0.02)),
    ]
    return spikerl.Network(
        2, 3, populations=cells, connections=connections, bias=1.0, input_scale=1.0, delay=delay
    )


@pytest.mark.parametrize("spikes", ["all", "first"])
@pytest.mark.parametrize("delay", [0.0, (0.3, 3.0)])
def test_blocks_launches_and_stretches_change_no_result(spikes, delay, monkeypatch):
    network = mixed_circuit(delay)
    inputs = torch.rand(7, 300, 2, generator=torch.manual_seed(0))

    def result():
        simulator = spikerl.Simulator(dt=0.1, duration=30, noise_tau=2.0, engine="cuda")
        rollout = simulator.run(network, inputs, seed=0, spikes=spikes)
        return rollout.spike_times, *rollout.eligibility.per_episode()

    plain = result()
    assert plain[0].isfinite().sum() > 20
    for name, value in {
        "cuda.simulation._LAUNCH": 0.0,  # a step at a time
        "cuda.simulation._FIRST_ROOM": 1,
        "cuda.plan._SHARED_BLOCK": 64,
        "request._HELD": 1,
    }.items():
        with monkeypatch.context() as patch:
            patch.setattr(f"spikerl.engines.{name}", value)
            torch.testing.assert_close(result(), plain, rtol=0, atol=0)


def test_a_fast_neuron_loses_no_spike():
    simulator = spikerl.Simulator(dt=0.1, duration=1000, noise_intensity=0, engine="cuda")
    times = simulator.run(lone_neuron(LIF()), [[50.0], [0.0]]).spike_times[:, 0]
    assert times.shape == (2, 416) and times[1].isinf().all()
    assert (times[0].diff() - 2.408).abs().max() < 0.01  # 2 ms at rest, and 10 ln(25 / 24) to rise


def test_the_largest_block_has_the_fused_engines_spikes():
    synapse = spikerl.ExponentialSynapse(5.0)
    network = spikerl.Network(2, 4, 1020, neuron=LIF(), synapse=synapse, topology=spikerl.Random(9))
    ours, theirs = (
        spikerl.Simulator(dt=0.5, duration=10, noise_intensity=0, engine=engine).run(network, XOR)
        for engine in ("cuda", "fused")
    )
    assert ours.spike_times.isfinite().sum() > 1000
    torch.testing.assert_close(ours.spike_times, theirs.spike_times, atol=2e-3, rtol=0)


def test_xor_is_learned():
    task, simulator = spikerl.OrderXOR(), spikerl.Simulator(engine="cuda")
    assert task.evaluate(trained(task, 6400, simulator=simulator), simulator, 64)["error"] < 1.5


@pytest.mark.parametrize(
    "recipe",
    [
        "train.batch_size=32",
        "experiment=agent neuron=lif network.hidden=6 task.episode_steps=4 train.batch_size=32",
    ],
)
def test_a_run_resumes_exactly_and_opens_without_the_kernel(recipe, fit):
    keys = (
        *recipe.split(),
        "engine=cuda",
        "device=cpu",
        "optimizer.decay=0",
        "evaluation.episodes=4",
    )
    keys += ("train.keep_best=false",)
    whole = fit(*keys, "train.episodes=96")
    part = fit(*keys, "train.episodes=64")
    resumed = fit(f"resume={part.folder}", "train.episodes=96", "device=cpu", "engine=cuda")
    assert resumed.summary["engine"] == "cuda"
    assert all(map(torch.equal, resumed.network.parameters(), whole.network.parameters()))
    opened = spikerl.load_run(whole.folder, "device=cpu")
    assert opened.simulator.engine_for(opened.network) == "fused"


@dataclass(frozen=True)
class Untraceable(spikerl.Neuron):
    threshold = 20.0

    def membrane(self, v):
        return torch.lgamma(v.abs() + 2), 0.1


@pytest.fixture
def warnings(monkeypatch, caplog):
    monkeypatch.setattr("spikerl.engines.cuda.engine.log", logging.getLogger("test"))
    return lambda: [each.getMessage() for each in caplog.records if each.name == "test"]


def assert_falls_back(network, reason, warnings):
    ours, theirs = (spikerl.Simulator(dt=0.1, duration=3, engine=e) for e in ("cuda", "torch"))
    expected = theirs.run(network, XOR, seed=0).spike_times
    for _ in range(2):
        assert ours.run(network, XOR, seed=0).spike_times.equal(expected)
    (line,) = warnings()
    assert reason in line and "\n" not in line and ours.engine_for(network) == "torch"


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: spikerl.Network(2, 3, 1022, topology=spikerl.Random(1)), "not 1,025"),
        (lambda: spikerl.Network(2, 3).double(), "not torch.float64"),
        (lambda: spikerl.Network(2, 3, neuron=Untraceable()), "cannot compile torch.lgamma"),
    ],
)
def test_what_is_not_covered_falls_back_with_one_line(make, reason, warnings):
    assert_falls_back(make(), reason, warnings)


def planted(right, wrong):
    source = KERNEL.read_text()
    assert source.count(right) == 1
    return source.replace(right, wrong)


@pytest.mark.parametrize(
    ("right", "wrong", "found"),
    [
        ("sqrtf(-2.0f *", "sqrtf(-1.0f *", "the noise"),
        ("+= weight * jump", "+= 0.5f * weight * jump", "the voltages"),
        ("int(cell.episode) / a.repeats", "blockIdx.x * a.rows", "the voltages"),
        ("a.dt + offset", "a.dt + 9 * offset", "the spike times"),
        ("shared.factors[cell.row * TYPES * a.neurons +", "shared.factors[", "the eligibility"),
    ],
)
def test_a_wrong_kernel_is_caught_and_never_used(right, wrong, found, warnings):
    with stand_in.kernels_from(
        functools.partial(stand_in.through_the_shim, source=planted(right, wrong))
    ):
        assert_falls_back(mixed_circuit(), f"disagrees with that engine on {found}", warnings)


def test_a_run_that_fell_back_says_so_in_its_summary(tmp_path, warnings):
    source = planted("sqrtf(-2.0f *", "sqrtf(-1.0f *")
    with stand_in.kernels_from(functools.partial(stand_in.through_the_shim, source=source)):
        keys = (
            "engine=cuda",
            "device=cpu",
            "sim.dt=0.1",
            "train.episodes=32",
            "evaluation.episodes=4",
        )
        outcome = command("train", tmp_path, *keys)
    assert outcome.summary["engine"] == "torch" and outcome.output.count("failed its check") == 1
    assert "`torch` engine" in (tmp_path / "methods.md").read_text()


def test_the_shim_sees_a_barrier_that_only_some_threads_reach():
    source = planted("    __syncthreads();", "    if (cell.neuron) __syncthreads();")
    load = functools.partial(stand_in.through_the_shim, source=source)
    with stand_in.kernels_from(load), pytest.raises(AssertionError, match="barriers differ"):
        spikerl.Simulator(engine="cuda").run(spikerl.Network(2, 3), XOR)
