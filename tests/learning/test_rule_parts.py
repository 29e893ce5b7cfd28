"""Gating, decorrelation, early ends, repeats and the best weights."""

import math

import numpy as np
import pytest
import torch
from conftest import compiled_engines, every_engine
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import fractional_matrix_power

import spikerl
from spikerl.engines.eligibility import DenseEligibility
from spikerl.learning import credit
from spikerl.learning.selection import BestWeights


def layer(inputs=5, **options):
    options = {"bias": 0.5, "signed": True, "spread": 0.3, "input_scale": 1, **options}
    return spikerl.Network(inputs, 3, 21, topology=spikerl.FeedForward(True), **options)


@pytest.mark.parametrize("repeats", [1, 2])
def test_the_gate_by_hand(repeats):
    # An output and two hidden neurons, in two groups of two episodes that are settled at 2 ms.
    times = torch.tensor([[2.2, 2.2, 9], [9, 9, 2.05], [2.4, 1, math.inf], [9, 9, math.inf]])
    batch = spikerl.Batch(torch.zeros(4, 1), [0] * 4, group=[0, 0, 1, 1], repeats=repeats)
    score = spikerl.Score([0.0] * 4, settled=[2.0] * 4)
    lead = credit.leads(spikerl.Rollout(times[..., None], 1, 0.1, 10.0), score)
    assert credit.gate(lead, batch, 1).int().tolist() == [[1, 0, 1]] * 2 + [[0, 1, 0]] * 2


@every_engine
@given(episodes=st.integers(1, 40), repeats=st.integers(1, 5), varying=st.booleans())
def test_a_gated_sum_over_repeats_is_the_plain_one_written_out(engine, episodes, repeats, varying):
    generator = torch.Generator().manual_seed(episodes)
    network = layer(delay=0.3, learn=["weights", "delays", "neuron.g_k"], output_inputs="bias")
    simulator = spikerl.Simulator(dt=0.2, duration=3, engine=engine)
    samples = torch.randn(episodes, *[15] * varying, 5, generator=generator)
    inputs = samples.repeat_interleave(repeats, 0)[:episodes]
    reward, gate = (
        torch.randn(episodes, generator=generator),
        torch.rand(episodes, 24, generator=generator) < 0.5,
    )
    sums = simulator.run(network, inputs, seed=0, repeats=repeats).eligibility.weighted_sum(
        reward, gate
    )
    parts = simulator.run(network, inputs, seed=0).eligibility.per_episode()
    gates = gate[..., None], gate[:, network.post], gate[:, network.post], gate
    for total, part, own in zip(sums, parts, gates, strict=True):
        expected = torch.tensordot(reward, part * own, 1)
        assert (total - expected).norm() <= 1e-4 * expected.norm()


@compiled_engines
def test_an_episode_ends_soon_after_its_decider_on_each_engine(engine):
    network, inputs = layer(), torch.randn(20, 5, generator=torch.Generator().manual_seed(0))
    noise, deciders = (
        torch.zeros(20, 50, 24).normal_(generator=torch.Generator()),
        torch.arange(20) % 3,
    )
    ours, plain, whole = (
        spikerl.Simulator(dt=0.1, duration=5, engine=name).run(
            network, inputs, noise=noise, spikes="first", end_after=end
        )
        for name, end in ((engine, (deciders, 0.3)), ("torch", (deciders, 0.3)), (engine, None))
    )
    torch.testing.assert_close(ours.spike_times, plain.spike_times, atol=1e-3, rtol=0)
    torch.testing.assert_close(
        ours.eligibility.per_episode(), plain.eligibility.per_episode(), atol=0.1, rtol=1e-3
    )
    after = whole.spike_times[..., 0] - whole.first_spikes[range(20), deciders, None]
    kept = ours.spike_times[..., 0].isfinite()
    assert (
        kept[after < 0.3].all() and not kept[after > 0.4].any() and (after[after < 9] > 0.4).any()
    )


def test_decorrelation_is_its_formula():
    network, generator = layer(), torch.Generator().manual_seed(0)
    activity = torch.rand(200, 24, generator=generator) + torch.rand(200, 1, generator=generator)
    gradient, before = torch.randn(1, 63, generator=generator), network.recurrent_weight.clone()
    optimizer = spikerl.RewardOptimizer(
        network, 1.0, method="ascent", fan_in=None, decorrelation=0.3
    )
    eligibility = DenseEligibility(torch.zeros(1, 24, 6), gradient)
    optimizer.accumulate(eligibility, [1.0], activity=activity)
    optimizer.step()
    moments = (activity.T @ activity)[3:, 3:].double().numpy() / 200
    floor = 0.3 * np.trace(moments) / 21
    half = fractional_matrix_power(floor * np.linalg.inv(moments + floor * np.eye(21)), 0.5)
    expected = gradient.view(3, 21).numpy() @ half @ half
    np.testing.assert_allclose((network.recurrent_weight - before).view(3, 21), expected, atol=1e-4)


def test_wide_inputs_store_nothing_for_each_weight_and_threads_change_nothing(busy_threads):
    rows = (
        torch.randn(64, 784, generator=torch.Generator().manual_seed(0)) / 14,
        torch.arange(64) % 3,
    )
    networks = []
    for threads in (1, 3):
        network, task = layer(784), spikerl.Classification(rows, rows, rows, "abc", cut_after=0.5)
        simulator = spikerl.Simulator(dt=0.2, duration=4, threads=threads)
        optimizer = spikerl.RewardOptimizer(network, decorrelation=0.3)
        spikerl.Trainer(network, task, simulator, optimizer, batch_size=2048, gate=True).train(6000)
        networks.append(network)
    assert "_multiply" in busy_threads
    assert all(map(torch.equal, *(network.parameters() for network in networks)))
    assert len(simulator.run(network, rows[0]).eligibility.sums.plan.entry_positions) < 200


def test_the_latest_weights_within_the_margin_of_the_best_are_kept():
    class Scripted(spikerl.OrderXOR):
        errors = iter([3.0, 1.0, 1.4, 1.8, 9.0])

        def validate(self, network, simulator):
            return {"error": next(self.errors)}

        def margin(self, merit):
            return 0.5

    network, simulator, seen = spikerl.Network(2, 15), spikerl.Simulator(), []
    best, optimizer = BestWeights(simulator, every=64), spikerl.RewardOptimizer(network)
    trainer = spikerl.Trainer(network, Scripted(), simulator, optimizer, best=best)
    trainer.train(320, lambda _: seen.append(network.input_weight.clone()))
    best.restore(network, trainer.task)
    assert best.episodes == 192 and network.input_weight.equal(seen[2])


def test_decorrelation_treats_each_connection_apart_and_in_any_order():
    def step(connections):
        network = spikerl.Network(5, 3, 4, signed=True, connections=connections)
        activity = torch.rand(50, 7, generator=torch.Generator().manual_seed(0))
        optimizer = spikerl.RewardOptimizer(network, method="ascent", decorrelation=0.3)
        before, slopes = network.recurrent_matrix(), (network.post + 2.0 * network.pre)[None]
        optimizer.accumulate(
            DenseEligibility(torch.zeros(1, 7, 5), slopes), [1.0], activity=activity
        )
        optimizer.step()
        return (network.recurrent_matrix() - before)[:3]

    forward, back = spikerl.Connection("hidden", "output"), spikerl.Connection("output", "hidden")
    torch.testing.assert_close(step([back, forward]), step([forward]))


def test_shrinkage_takes_the_same_off_each_input_and_spares_the_bias():
    network = spikerl.Network(2, 2, 0, bias=0.5)
    network.input_weight[:, :2] = torch.tensor([[1.0, 0.01], [-7.0, 0.02]])
    spikerl.RewardOptimizer(network, 0.5, input_factor=2, shrinkage=0.5).step()
    torch.testing.assert_close(network.input_weight, torch.tensor([[0.9, 0, 0.5], [-6.3, 0, 0.5]]))
