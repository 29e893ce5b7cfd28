import gymnasium
import numpy as np
import pytest
import torch
from conftest import command

import spikerl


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


@pytest.mark.parametrize(
    ("env", "message"),
    [("Pendulum-v1", "Discrete actions"), ("FrozenLake-v1", "vector"), ("CartPol-v1", "CartPole")],
)
def test_other_environments_are_refused(tmp_path, env, message):
    error = command("train", tmp_path, "experiment=cartpole", f"task.env={env}").error
    assert f"task.env={env}" in error and message in error


def test_cartpole_learns_and_evaluates_again(tmp_path):
    options = ["experiment=cartpole", "train.episodes=150000", "evaluation.episodes=10"]
    returns = command("train", tmp_path / "run", *options, figures=True).summary["returns"]
    assert np.mean(returns) > 150  # a random policy gets 22
    assert (
        command("evaluate", tmp_path / "e", f"run={tmp_path / 'run'}").summary["returns"] == returns
    )
