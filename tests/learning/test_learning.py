"""Reward rules, the optimizer and the loop."""

import copy
import math

import pytest
import torch
from conftest import XOR, trained
from hypothesis import given
from hypothesis import strategies as st

import spikerl
from spikerl.engines.eligibility import DenseEligibility
from spikerl.tasks.episodes import Batch


def random_eligibility(network, seed, episodes=3):
    generator = torch.Generator().manual_seed(seed)
    parts = (torch.randn(episodes, *w.shape, generator=generator) for w in network.parameters())
    return DenseEligibility(*parts)


def batch_of(patterns):
    return Batch(torch.zeros(len(patterns), 1), torch.tensor(patterns))


@pytest.mark.parametrize(
    ("method", "reference"),
    [("ascent", torch.optim.SGD), ("adam", lambda *a, **k: torch.optim.Adam(*a, (0.7, 0.99), **k))],
)
def test_updates_and_schedules_match_torchs_own(method, reference):
    network = spikerl.Network(2, 3, 2, signed=True)
    twins = [weight.clone() for weight in network.parameters()]
    ours = spikerl.RewardOptimizer(network, 0.01, method=method, input_factor=3)
    theirs = reference(
        [{"params": twins[:1], "lr": 0.03}, {"params": twins[1:]}], 0.01, maximize=True
    )
    schedulers = [torch.optim.lr_scheduler.StepLR(o, 2, 0.5) for o in (ours, theirs)]
    reward = torch.tensor([1.0, -2.0, 0.5])
    for seed in range(6):
        eligibility = random_eligibility(network, seed)
        ours.accumulate(eligibility, reward)
        for twin, values in zip(twins, eligibility.per_episode(), strict=True):
            twin.grad = sum(r * e for r, e in zip(reward, values, strict=True))
        for stepper in (ours, theirs, *schedulers):
            stepper.step()
    torch.testing.assert_close(list(network.parameters()), twins)


@given(seed=st.integers(0, 1000), inhibitory=st.integers(0, 4), lr=st.floats(0.1, 10))
def test_updates_keep_signs_and_absent_synapses(seed, inhibitory, lr):
    network = spikerl.Network(2, 3, 4, topology=spikerl.FeedForward(), inhibitory=inhibitory)
    optimizer = spikerl.RewardOptimizer(network, lr)
    for step in range(3):
        optimizer.accumulate(random_eligibility(network, seed + step), torch.ones(3))
        optimizer.step()
    matrix = network.recurrent_matrix()
    assert (matrix[:, : 7 - inhibitory] >= 0).all() and (matrix[:, 7 - inhibitory :] <= 0).all()
    assert not matrix[3:].any() and not matrix[:, :3].any()


@pytest.mark.parametrize("reward", [torch.ones(2), torch.tensor([1, math.nan, 1])])
def test_a_bad_reward_never_reaches_the_weights(reward):
    network = spikerl.Network(2, 3)
    with pytest.raises(spikerl.InputError, match="one finite number for each"):
        spikerl.RewardOptimizer(network).accumulate(random_eligibility(network, 0), reward)


def test_linear_decay_is_flat_and_then_falls_to_zero():
    optimizer = spikerl.RewardOptimizer(spikerl.Network(2, 3), 1.0)
    scheduler, rates = spikerl.linear_decay(optimizer, 8), []
    for _ in range(9):
        rates.append(optimizer.param_groups[1]["lr"])
        optimizer.step()
        scheduler.step()
    assert rates == [1, 1, 1, 1, 1, 0.75, 0.5, 0.25, 0]


def test_sliding_threshold_by_hand():
    rule = spikerl.SlidingThreshold(factor=0.5, window=2)
    errors = torch.tensor([4.0, 100.0, 8.0, 2.9, 3.0, 100.0, 1.4, 49.0])
    assert rule(batch_of([0, 1, 0, 0, 0, 1, 0, 1]), errors).tolist() == [0, 0, 0, 1, 0, 0, 1, 1]
    assert rule.thresholds() == pytest.approx({0: 1.475, 1: 50})


@given(errors=st.lists(st.floats(0, 10), min_size=1, max_size=60), size=st.integers(1, 9))
def test_sliding_threshold_does_not_depend_on_the_batch_size(errors, size):
    batch, errors = batch_of([k % 3 for k in range(len(errors))]), torch.tensor(errors)
    whole, rule = (
        spikerl.SlidingThreshold(window=4)(batch, errors),
        spikerl.SlidingThreshold(window=4),
    )
    parts = [
        rule(batch_of(batch.pattern[k : k + size].tolist()), errors[k : k + size])
        for k in range(0, len(errors), size)
    ]
    assert torch.equal(torch.cat(parts), whole)


def test_centred_reward_by_hand():
    batch, errors = batch_of([0, 2, 0, 2, 1]), torch.tensor([1.0, 50.0, 2.0, 10.0, 7.0])
    assert spikerl.CentredReward()(batch, errors).tolist() == pytest.approx([1, -1, -1, 1, 0], 1e-4)
    assert spikerl.CentredReward(clip=3)(batch, errors).tolist() == [0.5, -3, -0.5, 3, 0]


def test_order_xor_scores_by_hand():
    task = spikerl.OrderXOR(group_size=2)
    times = torch.tensor(
        [
            [2, 2, 4, 4, 6, 6],
            [2, 2, 4, 4, 6, 6],
            [7, math.inf, 4, 4, 1, 3],
            [1, 1, math.inf, math.inf, math.inf, math.inf],
        ]
    )
    batch = task.sample(0, 4, torch.Generator())
    score = task.score(batch, spikerl.Rollout(times[..., None], 6, 0.04, 10.0))
    assert torch.equal(batch.inputs, XOR)
    assert score.error.tolist() == pytest.approx([0, 64 / 6, 19 / 6, 106 / 6])
    assert score.correct.tolist() == [True, False, True, False]


@pytest.mark.long
def test_the_torch_engine_learns_as_the_fused_one_does():
    task, errors = spikerl.OrderXOR(group_size=2), {}
    for engine in ("fused", "torch"):
        simulator = spikerl.Simulator(dt=0.2, duration=8, engine=engine)
        network = trained(task, 12_000, simulator=simulator, batch_size=128)
        errors[engine] = task.evaluate(network, simulator, 200)["error"]
    untrained = task.evaluate(spikerl.Network(2, 6), simulator, 200)["error"]
    assert max(errors.values()) < untrained / 4
    assert errors["torch"] == pytest.approx(errors["fused"], rel=0.5)


def test_training_recovers_from_a_silent_start():
    task = spikerl.OrderXOR()

    def accuracy(wake_rate, episodes):
        silent = spikerl.Network(2, 15, input_scale=0, coupling=0)
        network = trained(task, episodes, silent, wake_rate=wake_rate)
        return min(task.evaluate(network, spikerl.Simulator())["accuracy_by_pattern"])

    assert accuracy(0, 2000) == 0
    assert accuracy(1, 30_000) >= 0.95


@pytest.mark.parametrize(
    "rule", [spikerl.CentredReward, lambda: spikerl.SlidingThreshold(window=7)]
)
def test_a_trainer_goes_on_exactly_from_its_state_dict(rule):
    def new_trainer(seed):
        network = spikerl.Network(2, 15, seed=seed)
        optimizer = spikerl.RewardOptimizer(network)
        return spikerl.Trainer(
            network, spikerl.OrderXOR(), spikerl.Simulator(), optimizer, reward=rule(),
            scheduler=spikerl.linear_decay(optimizer, 10, 1.0), seed=seed,
        )  # fmt: skip

    first, second = new_trainer(0), new_trainer(1)
    first.train(320)
    second.load_state_dict(copy.deepcopy(first.state_dict()))
    for trainer in (first, second):
        trainer.train(630)
    assert first.episodes == 630
    assert torch.equal(first.network.recurrent_weight, second.network.recurrent_weight)


def test_step_hooks_run_once():
    optimizer, calls = spikerl.RewardOptimizer(spikerl.Network(2, 3)), []
    optimizer.register_step_post_hook(lambda *_: calls.append("post"))
    optimizer.step(lambda: calls.append("closure"))
    assert calls == ["closure", "post"]


def test_each_kind_of_weight_moves_at_its_own_rate():
    network = spikerl.Network(2, 3, 6, signed=True)  # eight synapses onto each neuron
    before = [weight.clone() for weight in network.parameters()]
    options = {"input_factor": 5, "output_factor": 0.1, "fan_in": 2}
    optimizer = spikerl.RewardOptimizer(network, 0.01, method="ascent", **options)
    optimizer.accumulate(DenseEligibility(*(torch.ones(1, *w.shape) for w in before)), [1.0])
    optimizer.step()
    inputs, recurrent = (now - then for now, then in zip(network.parameters(), before, strict=True))
    assert inputs[:, 0].tolist() == pytest.approx([0.005] * 3 + [0.05] * 6, rel=1e-3)
    assert recurrent.tolist() == pytest.approx([0.01 * 2 / 8] * 72, rel=1e-3)


def test_a_race_scores_by_hand():
    rows = torch.eye(2), torch.arange(2)
    task, times = spikerl.Classification(rows, rows, rows, "ab"), [[3, 3.1], [4, math.inf]]
    score = task.score(batch_of([0, 1]), spikerl.Rollout(torch.tensor(times)[..., None], 2, 0.1, 5))
    expected = [math.log(1 + math.exp(-1)) + 0.002 * 3, math.log(1 + math.exp(10)) + 0.002 * 5]
    assert score.error.tolist() == pytest.approx(expected, abs=1e-5)
    assert score.correct.tolist() == [True, False] and score.missing.nonzero().tolist() == [[1, 1]]


def test_a_pause_has_the_final_noise_and_not_the_schedules():
    def spreads(stop_at):
        trainer = spikerl.recipe("noise.start=0.5", "noise.intensity=1e-6", "train.episodes=1e6")
        trainer.stop_at = stop_at
        found = []
        trainer.train(
            4096, lambda update: found.append(update.score.error[update.pattern == 0].std())
        )
        return found

    assert spreads(stop_at=0.01)[-1] < spreads(stop_at=None)[-1] / 10


def test_training_stops_once_unchanged_weights_are_correct_often_enough(fit):
    correct, weights = [], []
    trainer = spikerl.recipe("train.stop_at=0.5", "train.batch_size=32")

    def keep(update):
        correct.extend(update.score.correct.tolist())
        weights.append(trainer.network.input_weight.clone())

    trainer.train(callback=keep)
    assert sum(correct[-768:]) >= 384 > sum(correct[: -768 - 32][-768:])
    assert weights[-1].equal(weights[-1 - 24]) and not weights[-1].equal(weights[-1 - 25])
    run = fit("train.stop_at=0.5", "train.batch_size=32")
    assert run.summary["episodes"] == len(correct) < 50_000
    assert fit(f"resume={run.folder}").summary["episodes"] == len(correct)
