"""Eligibility in bins, a reward for each bin, and one decorrelation."""

import math

import pytest
import torch
from conftest import XOR, compiled_engines
from hypothesis import given
from hypothesis import strategies as st

import spikerl
from spikerl import Connection, Population, reward_to_come
from spikerl.engines.eligibility import DenseEligibility

LIF = spikerl.LeakyIntegrateAndFire()
EVERYTHING = ["weights", "delays", "neuron.g_leak"]


def recurrent(synapse, delay=(2.0, 6.0), **options):
    inhibitory = Population("i", 2, sign="inhibitory")
    return spikerl.Network(
        2, 2, neuron=LIF, bias=0.25, input_scale=0.05, delay=delay, learn=EVERYTHING,
        populations=[Population("out", 2), Population("e", 3), inhibitory],
        connections=[Connection(["e", "i"], ["out", "e", "i"], None, synapse, (0.01, 0.03))],
        **options,
    )  # fmt: skip


def spike_inputs(episodes):
    times = [[5.0, 18.0, 33.0, 47.0], [11.0, 26.0, 40.0]]
    return spikerl.InputSpikes.from_times([times] * episodes, tau=8.0, size=3.0)


SYNAPSES = pytest.mark.parametrize(
    "synapse", [spikerl.CurrentSynapse(8.0), spikerl.ExponentialSynapse(8.0)]
)


@SYNAPSES
@pytest.mark.parametrize("spiking", [False, True])
@compiled_engines
def test_bins_of_one_step_give_the_exact_eligibility_on_each_engine(engine, synapse, spiking):
    network = recurrent(synapse, input_delay=(0, 3) if spiking else None)
    network.neuron = spikerl.LeakyIntegrateAndFire(refractory=0.0)  # or bins drop its idle noise
    inputs = spike_inputs(4) if spiking else XOR
    noise, results = torch.randn(4, 120, 7, generator=torch.manual_seed(0)), []
    for name, size in ((engine, None), (engine, 0.5), ("torch", 0.5)):
        simulator = spikerl.Simulator(dt=0.5, duration=60, trace="episode", engine=name, bin=size)
        results.append(simulator.run(network, inputs, noise=noise).eligibility.per_episode())
    for exact, *binned in zip(*results, strict=True):
        assert exact.abs().max() > 0
        torch.testing.assert_close(
            binned, [exact] * 2, rtol=0, atol=2e-3 * float(exact.abs().max())
        )


@SYNAPSES
def test_the_estimate_matches_finite_differences_for_a_reward_on_many_spikes(synapse):
    network, episodes = recurrent(synapse, input_delay=(1, 3)), 12_000
    simulator = spikerl.Simulator(dt=0.5, duration=60, noise_intensity=4, bin=1.0)

    def run(**options):
        rollout = simulator.run(
            network, spike_inputs(episodes), seed=0, repeats=episodes, **options
        )
        return rollout, rollout.rates(1.0, 5.0, slice(2)).sum(2) * torch.linspace(1, 0, 60) / 1000

    rollout, reward = run()
    assert rollout.spike_times.isfinite().sum() > 15 * episodes
    coming = reward_to_come(reward, 1.0)
    totals = rollout.eligibility.weighted_sum((coming - coming.mean(0)) / episodes)
    for values, total, size in zip(
        network.parameters(), totals, (0.01, 0.003, 0.5, 0.5, 0.005), strict=True
    ):
        ends, along = [], total / total.norm()
        for change in (size, -2 * size, size):
            values.data += change * along
            ends += [float(run(eligibility=False)[1].sum(1).mean())] if len(ends) < 2 else []
        assert (ends[0] - ends[1]) / (2 * size) == pytest.approx(float(total.norm()), rel=0.15)


@given(st.integers(1, 40), st.sampled_from([None, 0.5, 7.0, 300.0]))
def test_the_reward_to_come_follows_its_definition(bins, look_ahead):
    reward = torch.randn(2, bins, generator=torch.manual_seed(bins), dtype=torch.float64)
    kept = 1 if look_ahead is None else math.exp(-2.0 / look_ahead)
    expected = [
        [sum(kept**k * x for k, x in enumerate(row[b:])) for b in range(bins)]
        for row in reward.tolist()
    ]
    torch.testing.assert_close(reward_to_come(reward, 2.0, look_ahead), reward.new_tensor(expected))


class Follow(spikerl.Task):
    """Each of two outputs fires at 60 Hz while its own input is on, and at 10 Hz otherwise."""

    n_inputs, n_outputs, spikes = 2, 2, "all"
    wanted = torch.eye(2).repeat_interleave(10, 0).repeat(2, 1)

    def sample(self, start, count, generator):
        inputs = spikerl.InputSteps(self.wanted.repeat(count, 1, 1), 10.0)
        return spikerl.Batch(inputs, torch.zeros(count), repeats=count)

    def score(self, batch, rollout):
        rates = rollout.rates(10.0, 30.0, slice(2))
        return spikerl.Score(((rates - 10 - 50 * self.wanted) ** 2).mean(2) / 40)


RECIPE = (
    "neuron=lif", "synapse=current", "topology=feedforward", "sim.dt=0.5", "sim.duration=400",
    "sim.bin=10", "noise.intensity=3", "network.bias=0.2", "network.input_scale=0",
    "network.coupling=0", "optimizer.joint=true", "optimizer.decorrelation=0.1",
    "optimizer.lr=0.05", "train.readout_look_ahead=30", "train.batch_size=16",
    "train.episodes=1600", "evaluation.episodes=32", "topology.direct=true",
)  # fmt: skip


def test_a_reward_for_each_bin_trains_through_fit_and_resumes_exactly(fit):
    whole = fit(*RECIPE, "optimizer.decay=0", task=Follow())
    before = Follow().evaluate(spikerl.recipe(*RECIPE, task=Follow()).network, whole.simulator, 32)
    assert whole.summary["error"] < 0.6 * before["error"]
    part = fit(*RECIPE, "optimizer.decay=0", "train.episodes=368", task=Follow())
    resumed = fit(f"resume={part.folder}", "train.episodes=1600", "trust=true", task=Follow())
    assert all(map(torch.equal, resumed.network.parameters(), whole.network.parameters()))


def test_only_neurons_without_outgoing_synapses_take_the_readouts_look_ahead():
    trainer = spikerl.recipe(
        *RECIPE, "reward.clip=1e9", "train.readout_look_ahead=10", task=Follow()
    )
    error = torch.zeros(2, 40)
    error[0, 3] = -2.0
    reward = trainer.rewards(trainer.task.sample(0, 2, None), spikerl.Score(error))
    assert reward[0, :5, 0].tolist() == pytest.approx([math.exp(k) for k in range(-3, 1)] + [0])
    assert reward[0, :5, 2].tolist() == [1, 1, 1, 1, 0]
    with pytest.raises(spikerl.InputError, match="39 bins, but sim.duration=400 and sim.bin=10"):
        trainer.rewards(trainer.task.sample(0, 2, None), spikerl.Score(error[:, 1:]))


def test_one_reward_for_the_episode_is_that_reward_in_its_last_bin():
    simulator = spikerl.Simulator(dt=0.5, duration=58, bin=5.0)
    eligibility = simulator.run(recurrent(spikerl.CurrentSynapse(8.0)), XOR, seed=0).eligibility
    last = torch.zeros(4, 12)
    last[:, -1] = torch.tensor([1.0, -2.0, 0.5, 3.0])
    torch.testing.assert_close(
        eligibility.weighted_sum(reward_to_come(last, 5.0)), eligibility.weighted_sum(last[:, -1])
    )


def test_the_joint_step_is_the_gradient_through_the_filter_twice():
    synapse = spikerl.CurrentSynapse(tau=40.0)
    network = spikerl.Network(
        2,
        1,
        2,
        neuron=LIF,
        synapse=synapse,
        bias=0.3,
        signed=True,
        topology=spikerl.FeedForward(True),
    )
    inputs = spikerl.InputSteps(torch.rand(1, 20, 2, generator=torch.manual_seed(0)), 10.0)
    network.input_weight.abs_().mul_(0.2)
    rollout = spikerl.Simulator(dt=0.5, duration=200, bin=10.0).run(
        network, inputs, seed=0, record=True
    )
    traces = rollout.receptor[0, :-1, 1:].unflatten(0, (20, 20)).mean(1) * 20 / 40
    p = torch.cat([inputs.values[0], torch.ones(20, 1), traces], 1).double()
    moments, units = p.T @ p / 20, torch.tensor([10, 10, 10, 140, 140])
    least = 0.1 * moments.trace() / 5
    gradient = torch.cat(
        [x.flatten()[:k] for x, k in zip(rollout.eligibility.per_episode(), (3, 2), strict=True)]
    )
    expected = (
        1e-3
        * least
        * torch.linalg.solve(moments + least * torch.eye(5), (gradient / units).double())
        / units
    )
    before = torch.cat([network.input_weight[0], network.recurrent_weight])
    optimizer = spikerl.RewardOptimizer(
        network, 1e-3, method="ascent", decorrelation=0.1, joint=True
    )
    optimizer.accumulate(rollout.eligibility, [1.0])
    optimizer.step()
    change = torch.cat([network.input_weight[0], network.recurrent_weight]) - before
    torch.testing.assert_close(change.double(), expected, rtol=0.01, atol=1e-7)
    with pytest.raises(spikerl.InputError, match="set sim.bin"):
        optimizer.accumulate(DenseEligibility(torch.ones(1, 3, 3), torch.ones(1, 2)), [1.0])
