"""A network that acts, remembers, and learns from a world's reward."""

import copy
from unittest.mock import Mock

import gymnasium
import numpy as np
import pytest
import torch
from conftest import command

import spikerl
from spikerl.learning.critic import Critic
from spikerl.tasks.closed_loop import Played

SMALL = "experiment=agent", "neuron=lif", "network.hidden=8", "task.episode_steps=6"
SMALL += "train.batch_size=4", "optimizer.decay=0", "train.keep_best=false", "evaluation.episodes=3"
SHORT_BANDIT = "task.env=bandit", "+task.env_kwargs.pulls=9"


class Recall(gymnasium.Env):
    """A side is shown for one step, and must be named three steps later."""

    dt = 0.05
    observation_space = gymnasium.spaces.Box(-1, 1, (2,))
    action_space = gymnasium.spaces.Discrete(2, start=5)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.side, self.time = self.np_random.integers(2), 0
        return np.float32([2 * self.side - 1, 0]), {}

    def step(self, action):
        self.time += 1
        is_right = self.time == 4 and action == 5 + self.side
        return np.float32([0, self.time == 3]), 100.0 * is_right, self.time == 4, False, {}


def poles():
    return gymnasium.make_vec("CartPole-v1", 3, vectorization_mode="sync")


class Generous(gymnasium.Env):
    """Twenty pulls. The arm that is shown pays 1 more than the others' `pay`."""

    dt = 0.05
    observation_space = gymnasium.spaces.Discrete(3)
    action_space = gymnasium.spaces.Discrete(3)

    def __init__(self, pay, terminates):
        self.pay, self.terminates = pay, terminates

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.shown, self.time = self.np_random.integers(3), 0
        return self.shown, {}

    def step(self, action):
        self.time += 1
        reward = self.pay + (action == self.shown)
        self.shown = self.np_random.integers(3)
        is_over = self.time == 20
        return self.shown, reward, is_over and self.terminates, is_over, {}


@pytest.mark.parametrize(("pay", "terminates"), [(1000.0, True), (-1000.0, False)])
def test_a_reward_that_every_step_gets_does_not_drown_the_rest(fit, pay, terminates):
    keys = "network.hidden=8", "task.steps=12e3", "evaluation.episodes=8", "train.keep_best=false"
    world = {"env": Generous, "env_kwargs": {"pay": pay, "terminates": terminates}}
    run = fit("experiment=agent", "neuron=lif", *keys, task=world)
    assert run.summary["mean_return"] - 20 * pay > 16  # guessing gets 6.7


@pytest.mark.parametrize("common", [0.0, 0.5])
def test_the_critic_finds_the_values_of_a_chain(common):
    """Three steps of one-hot features, with a reward of 1 in the last. They are γ², γ and 1."""
    features = torch.eye(4)[None].expand(50, 4, 4)
    ended = torch.tensor([False, False, True]).expand(50, 3)
    played = Played(
        torch.zeros(50, 1),
        torch.zeros(50),
        step=100.0,
        rewards=ended.double(),
        features=features[:, :3],
        next_features=features[:, 1:],
        terminated=ended,
        ended=ended,
        counts=torch.ones(50, 3, dtype=torch.bool),
        returns=[],
        common_reward=common,
    )
    critic = Critic(horizon=1000.0, look_ahead=200.0)
    for _ in range(150):
        critic(played, -played.rewards)
    values = critic.state_dict()["weights"][:3] + common / (1 - np.exp(-0.1))
    assert values.tolist() == pytest.approx(np.exp([-0.2, -0.1, 0]), abs=0.02)


def test_a_natural_step_changes_the_outputs_currents_by_at_most_its_rate(monkeypatch):
    keys = "optimizer.betas=[0,0]", "optimizer.forgetting=0", "optimizer.lr=0.07"
    trainer = spikerl.recipe("experiment=agent", "neuron=lif", "task.env=arm", *keys)
    network = trainer.network
    before = copy.deepcopy(network)
    score = Mock(wraps=trainer.task.score)
    monkeypatch.setattr(trainer.task, "score", score)
    trainer.train(32)

    heard = score.call_args.args[0].inputs  # the bound holds for the batch that it learned from
    record = spikerl.Record(["synaptic_current"], neurons=range(32))
    rollouts = [trainer.simulator.run(n, heard, seed=0, record=record) for n in (before, network)]
    old, new = (rollout.recorded["synaptic_current"] for rollout in rollouts)
    change = 10 * (network.input_weight - before.input_weight)[:32]  # µA/cm² for an input of 1
    in_steps = (new - old).unflatten(1, (-1, 20)).mean(2)
    currents = in_steps + heard.values @ change[:, :-1].T + change[:, -1]
    assert 0.04 < float(currents.square().mean().sqrt()) < 0.07
    pools = change.unflatten(0, (2, 2, -1))  # each action's two pools move alike, and oppositely
    torch.testing.assert_close(pools, pools[:, :, :1].expand_as(pools))
    torch.testing.assert_close(pools[:, 0], -pools[:, 1])


@pytest.mark.parametrize(
    ("world", "horizon"), [("arm", 500), ("CartPole-v1", 1000), ("bandit", 2000)]
)
def test_the_horizon_follows_the_step_and_the_time_limit(world, horizon):
    assert spikerl.recipe(*SMALL, f"task.env={world}").reward.horizon == horizon


@pytest.mark.parametrize(
    ("keys", "task"),
    [
        (SHORT_BANDIT, None),
        (("task.env=GoNogo", "optimizer.hidden_factor=1", "engine=torch", "task.step=5"), None),
        ((), {"env": poles}),
    ],
    ids=["bandit", "neurogym on torch", "vector"],
)
@pytest.mark.long
def test_it_resumes_exactly(keys, task, fit):
    whole, half = (fit(*SMALL, *keys, f"train.episodes={n}", task=task) for n in (32, 16))
    resumed = fit(f"resume={half.folder}", "train.episodes=32", "trust=true", task=task)
    states = (each.network.state_dict() for each in (resumed, whole))
    torch.testing.assert_close(*states, atol=0, rtol=0)
    assert resumed.summary["returns"] == whole.summary["returns"]
    assert whole.summary["environment_steps"] == 32 * 6


def test_a_vectors_idle_steps_are_no_games():
    trainer = spikerl.recipe(*SMALL, task={"env": poles})
    returns = []
    trainer.train(80, lambda update: returns.extend(update.score.returns))
    assert len(returns) > 8 and min(returns) >= 8  # no pole falls sooner


@pytest.mark.parametrize(
    ("fault", "words"),
    [(lambda: 1 / 0, "raised ZeroDivisionError"), (lambda: np.nan, "reward nan")],
)
def test_a_world_that_fails_leaves_one_message_and_the_checkpoint(fault, words, fit):
    class Failing(Recall):
        steps = 0

        def step(self, action):
            Failing.steps += 1
            seen, reward, *others = super().step(action)
            return seen, fault() if Failing.steps > 3300 else reward, *others

    keys = "train.episodes=400", "train.checkpoint_every=4", "hydra.run.dir=run"
    with pytest.raises(spikerl.InputError, match=words):
        fit(*SMALL, *keys, task={"env": Failing})
    assert spikerl.load_run("run").agent().act([1, 0]) in (5, 6)


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("reward=centred", "needs reward=critic"),
        ("sim.bin=50", "Set task.step"),
        ("sim.duration=900", "Set task.episode_steps"),
        ("task.strict_fixation=true", "for NeuroGym's tasks"),
    ],
)
def test_what_cannot_work_is_refused(key, words):
    with pytest.raises(spikerl.InputError, match=words):
        spikerl.recipe(*SMALL, key)


@pytest.mark.long
def test_it_learns_to_remember_and_plays_without_its_world(fit):
    keys = "experiment=agent", "neuron=lif", "task.steps=4e4", "train.keep_best=false"
    run = fit(*keys, task={"env": Recall})
    agent, world, total = spikerl.load_run(run.folder).agent(seed=1), Recall(), 0.0
    for seed in range(40):
        agent.reset()
        seen, reward = world.reset(seed=seed)[0], 0.0
        for _ in range(4):
            seen, reward, *_ = world.step(agent.act(seen, reward))
        total += reward
    assert run.summary["mean_return"] > 95 and total / 40 > 90
    with pytest.raises(spikerl.InputError, match="agent"):
        run.predict([[1, 0]])


@pytest.mark.thorough
def test_it_learns_to_reach_only_with_its_memory():
    misses = []
    for memory in (True, False):
        keys = "experiment=agent", "neuron=lif", "task.env=arm", "task.steps=1e5"
        trainer = spikerl.recipe(*keys, f"task.memory={memory}", "train.keep_best=false")
        trainer.train()
        metrics = spikerl.Evaluation.of(trainer.task).evaluate(trainer.network, trainer.simulator)
        misses.append(metrics["measures"]["miss_cm"])
    assert misses[0] < 4 and misses[1] > 2 * misses[0]


@pytest.mark.long
@pytest.mark.parametrize(
    ("keys", "figure"),
    [(SHORT_BANDIT, "stay_probabilities"), (("task.env=arm",), "paths")],
    ids=["bandit", "arm"],
)
def test_a_run_is_drawn_described_and_evaluated_again(keys, figure, tmp_path):
    run = command("train", tmp_path / "run", *SMALL, *keys, "train.episodes=40", figures=True)
    drawn = {path.stem for path in run.folder.glob("figures/*")}
    assert {"returns", "one_game", "critic_errors", figure} <= drawn
    has_observations = "observations" in (run.folder / "figures/one_game.csv").read_text()
    assert has_observations == ("task.env=arm" in keys)  # the bandit's never change
    methods = (run.folder / "methods.md").read_text()
    assert "ridge regression" in methods and methods.count("| no |") == 2  # the hidden synapses
    again = command("evaluate", tmp_path / "again", f"run={run.folder}")
    assert again.summary["returns"] == run.summary["returns"]


class Lenient(gymnasium.Env):
    """Three steps, of which the last pays 2 whatever is done."""

    dt = 0.05
    waits_by_default = True
    observation_space = gymnasium.spaces.Discrete(4)
    action_space = gymnasium.spaces.Discrete(2)

    def reset(self, *, seed=None, options=None):
        self.time = 0
        return 0, {}

    def step(self, action):
        self.time += 1
        return self.time, 2.0 * (self.time == 3), self.time == 3, False, {}


def test_of_weights_with_one_return_those_that_wait_are_kept():
    trainer = spikerl.recipe(*SMALL, "train.keep_best=true", task={"env": Lenient})
    network, task, best = trainer.network, trainer.task, trainer.best
    best.judge(network, task, episodes=1)
    assert (best.latest["return"], best.latest["restless"]) == (2, 0)
    network.input_weight.data[task.pools.size : task.n_outputs, -1] += 1  # it always acts
    best.judge(network, task, episodes=2)
    assert (best.latest["return"], best.latest["restless"]) == (2, 1)
    assert best.episodes == 1
