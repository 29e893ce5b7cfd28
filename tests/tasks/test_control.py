import gymnasium
import numpy as np
import pytest
import torch
from conftest import command
from gymnasium import spaces
from PIL import Image

import spikerl
from spikerl.learning.policy.critic import Critic, Moves
from spikerl.learning.policy.surrogate import BARRIER, SurrogateControl
from spikerl.tasks.control.base import ControlTask


@pytest.fixture(autouse=True)
def few_validations(monkeypatch):
    monkeypatch.setattr("spikerl.tasks.Evaluation.validations", 3)


class Corridor(gymnasium.Env):
    """Action 5 goes on and action 6 terminates. It refuses a step after its end."""

    observation_space = gymnasium.spaces.Box(0, 9, (1,))
    action_space = gymnasium.spaces.Discrete(2, start=5)

    def reset(self, seed=None, options=None):
        self.position = 0
        return np.zeros(1, np.float32), {}

    def step(self, action):
        assert action in (5, 6) and self.position < 3
        self.position = 9 if action == 6 else self.position + 1
        return np.full(1, self.position, np.float32), 1.0, action == 6, False, {}


gymnasium.register("Corridor-v0", Corridor, max_episode_steps=3)


def test_termination_costs_and_truncation_does_not_and_both_end_the_trace():
    task, generator = spikerl.Control("Corridor-v0", discount=0.9), torch.Generator()
    stay, leave = [[1.0], [2.0]], [[2.0], [1.0]]
    scores = []
    for second in (stay, leave, stay, stay):
        rollout = spikerl.Rollout(torch.tensor([stay, second]), 2, 0.1, 5.0)
        scores.append(task.score(task.sample(0, 2, generator), rollout))
    assert [score.returns for score in scores] == [[], [2], [3], []]
    assert [score.carry.tolist() for score in scores] == [
        [0.9, 0.9],
        [0.9, 0],
        [0, 0.9],
        [0.9, 0.9],
    ]
    assert scores[1].error[1] > scores[1].error[0] == -1
    assert scores[2].error.tolist() == [-1, -1]


class Target(gymnasium.Env):
    """One step: a continuous action should copy a nested observation's `aim`."""

    observation_space = spaces.Dict(
        aim=spaces.Box(2, 6, (1, 1)), noise=spaces.Tuple([spaces.Discrete(3, start=1)])
    )
    action_space = spaces.Box(0, 8, (1,))
    open = 0

    def __init__(self, broken=None):
        self.broken = broken
        Target.open += 1

    def reset(self, seed=None, options=None):
        np.random.RandomState(seed)  # as older environments do: it takes only 32 bits
        super().reset(seed=seed)
        self.aim = self.np_random.uniform(2, 6, (1, 1))
        return {"aim": self.aim * (np.nan if self.broken == "aim" else 1), "noise": (2,)}, {}

    def step(self, action):
        assert action in self.action_space
        reward = np.nan if self.broken == "reward" else -abs(action - self.aim).item()
        return {"aim": self.aim, "noise": (1,)}, reward, True, False, {}

    def close(self):
        Target.open -= 1


BRIEF = ["experiment=control", "task.steps=1", "evaluation.episodes=2", "train.keep_best=false"]


@pytest.mark.long
def test_a_function_with_nested_observations_and_continuous_actions(fit):
    Target.open = 0
    run = fit("experiment=control", "task.steps=14e3", task={"env": Target})
    assert run.summary["mean_return"] > -0.35 and Target.open == 0  # the middle gets -1
    seen = [{"aim": np.array([[aim]]), "noise": (2,)} for aim in (3, 5)]
    np.testing.assert_allclose(spikerl.load_run(run.folder).predict(seen), [[3], [5]], atol=0.7)
    with pytest.raises(spikerl.InputError, match='task={"env": ...}'):
        fit(f"resume={run.folder}")


@pytest.mark.parametrize(
    ("broken", "message"), [("aim", "nan in entry 0 of its observation"), ("reward", "reward nan")]
)
def test_a_nan_is_named_and_the_environments_are_closed(fit, broken, message):
    Target.open = 0
    with pytest.raises(spikerl.InputError, match=f"environment Target gave.* {message}"):
        fit(*BRIEF, f"task.env_kwargs.broken={broken}", task={"env": Target})
    assert Target.open == 0


def test_a_reset_needs_to_take_a_seed_under_whatever_name_for_its_keywords(fit):
    class PassesOn(Target):
        def reset(self, **kw):
            return super().reset(**kw)

    class Old(Target):
        def reset(self, options=None):
            return super().reset()[0]

    assert fit(*BRIEF, task={"env": PassesOn}).summary["mean_return"] < 0
    with pytest.raises(spikerl.InputError, match="has Gym's old reset"):
        fit(*BRIEF, task={"env": Old})


@pytest.mark.long
def test_an_id_gets_its_version_and_its_arguments_and_a_discrete_observation_predicts(fit):
    slippery = "task.env_kwargs={is_slippery: false}"
    run = fit("experiment=control", "task.env=FrozenLake", slippery, "task.steps=2e4")
    assert "env: FrozenLake-v1" in (run.folder / "config.yaml").read_text()
    assert run.summary["mean_return"] == 1
    loaded = spikerl.load_run(run.folder)
    assert loaded.predict([14]).tolist() == [2]  # right, onto the goal
    with pytest.raises(spikerl.InputError, match="not all in Discrete"):
        loaded.predict([-1])


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("task.env=CartPol-v1", "task.env=CartPol-v1 could not be made.*CartPole"),
        ("task.env=Pendlum", "task.env=Pendlum could not be made.*Pendulum"),
        ("task.env_kwargs.gravty=1", "with task.env_kwargs={'gravty': 1}"),
        ("task.rule=ppo", "choose from surrogate, plain"),
    ],
)
def test_a_bad_environment_is_refused(fit, override, message):
    with pytest.raises(spikerl.InputError, match=message):
        fit(*BRIEF, override)


@pytest.mark.parametrize(
    "recipe",
    [
        ["task.env=Pendulum-v1", "task.passes=1"],
        ["task.env=LunarLander-v3", "task.passes=1"],
        ["task.rule=plain", "train.batch_size=64"],
    ],
    ids=lambda recipe: recipe[0],
)
@pytest.mark.long
def test_every_rule_resumes_bit_for_bit(fit, recipe):
    options = [*BRIEF, *recipe, "optimizer.decay=0"]
    total = 4096 if "task.rule=plain" in recipe else 20_480
    part, whole = (fit(*options, f"train.episodes={count}") for count in (total // 2 + 1024, total))
    resumed = fit(f"resume={part.folder}", f"train.episodes={total}")
    assert all(map(torch.equal, resumed.network.parameters(), whole.network.parameters()))
    ours, theirs = (torch.load(run.folder / "checkpoint.pt")["trainer"] for run in (resumed, whole))
    torch.testing.assert_close(ours["task"]["critic"], theirs["task"]["critic"], rtol=0, atol=0)


def test_the_critic_finds_a_chains_values_and_advantages_follow_their_definition():
    critic, states = Critic(3, discount=0.5, seed=0), torch.eye(3).repeat(20, 1)
    last = states[:, 2:]  # each game passes three states, for a reward of 1 each
    moves = Moves(states[:, None], states.roll(-1, 0)[:, None], torch.ones(60, 1), last, last)
    first = critic.learn(moves._replace(reward=2.0 ** (torch.arange(60.0) % 3)[:, None]))
    np.testing.assert_allclose(first[:3], [1 + 0.475 * 3.9, 2 + 0.475 * 4, 4], rtol=1e-6)
    for _ in range(60):
        critic.learn(moves)
    np.testing.assert_allclose(critic.values(states[:3]), [1.75, 1.5, 1], atol=0.01)


def test_the_critic_is_indifferent_to_the_rewards_unit():
    generator, ends = torch.Generator().manual_seed(0), torch.zeros(20, 4)
    path, reward = (
        torch.randn(21, 4, 2, generator=generator),
        torch.rand(20, 4, generator=generator),
    )
    found = []
    for unit in (1, 1024):
        critic, moves = (
            Critic(2, 0.9, seed=0),
            Moves(path[:-1], path[1:], reward * unit, ends, ends),
        )
        found.append([critic.learn(moves) / unit for _ in range(3)])
    np.testing.assert_allclose(*found, atol=1e-4)
    assert abs(found[0][2]).mean() < 0.7 * abs(found[0][0]).mean()


@pytest.mark.long
def test_the_best_policy_keeps_the_scaling_that_it_was_judged_with(fit, monkeypatch):
    merits = iter(range(0, -100, -1))  # so that the first is the best
    monkeypatch.setattr(ControlTask, "merit", lambda *_: next(merits))
    monkeypatch.setattr(ControlTask, "margin", lambda *_: 0)
    # Neither the rate nor the barrier may depend on the run's length.
    monkeypatch.setattr("spikerl.learning.policy.surrogate.BARRIER", 0)
    options = ["experiment=cartpole", "evaluation.episodes=5", "optimizer.decay=0"]
    late = fit(*options, "task.steps=6144")
    early = fit(*options, "task.steps=2048", "train.keep_best=false")
    assert late.summary["returns"] == early.summary["returns"]
    seen = np.random.default_rng(0).normal(0, 0.2, (20, 4))
    spikes = (spikerl.load_run(run.folder).simulate(seen).first_spikes for run in (early, late))
    assert torch.equal(*spikes)


@pytest.mark.long
def test_cartpole_learns_evaluates_again_and_is_filmed(tmp_path, monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    monkeypatch.setattr("spikerl.reporting.tasks.control.MOST_STEPS", 60)
    # At its full length: the luck of a shorter run differs from processor to processor.
    options = ["experiment=cartpole", "evaluation.episodes=10"]
    returns = command("train", tmp_path / "run", *options, figures="all").summary["returns"]
    assert np.mean(returns) >= 400  # of 500; a random policy gets 22, and a lucky untrained one 100
    assert {"returns.png", "one_game.png"} < {p.name for p in tmp_path.glob("run/figures/*")}
    again = command(
        "evaluate", tmp_path / "e", f"run={tmp_path / 'run'}", "evaluation.animate=true"
    )
    assert again.summary["returns"] == returns
    with Image.open(tmp_path / "e" / "figures" / "game.gif") as film:
        assert film.n_frames > 20  # equal frames are merged


def test_an_action_that_has_died_out_is_still_drawn_forward():
    task = SurrogateControl("Acrobot-v1", None, None, None, None, seed=0)
    task.attach(spikerl.Network(task.n_inputs, 3), spikerl.Simulator(dt=0.1, duration=5))
    batch = task.sample(0, 4, torch.Generator())
    task._round["advantages"].zero_()
    times = torch.tensor([[2.0, 2.0, late] for late in (4.0, 4.3, 4.6, 4.9)])
    errors = task.score(batch, spikerl.Rollout(times[:, :, None], 3, 0.1, 5.0)).error
    # Three more logits below the others, for one action in three.
    np.testing.assert_allclose(errors.diff(), BARRIER, rtol=1e-3)
