"""The built-in worlds, beside closed forms and Gymnasium's own checks."""

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import spikerl
from spikerl.tasks.agent.sources import WorldMaker, own_step
from spikerl.tasks.control.probing import checked_spaces
from spikerl.tasks.worlds import arm
from spikerl.tasks.worlds.maze import WaterMaze


def played(env, policy, seed=0):
    """Each step's observation before it, reward and info."""
    seen, _ = env.reset(seed=seed)
    reward, over = 0.0, False
    while not over:
        before = seen
        seen, reward, terminated, truncated, info = env.step(policy(seen, reward))
        over = terminated or truncated
        yield before, reward, info


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("name", "step"), [("bandit", 100), ("arm", 20), ("maze", 200)])
def test_each_is_a_gymnasium_environment(name, step):
    env = WorldMaker(name, None)()
    check_env(env, skip_render_check=True)
    assert own_step(env) == step


def test_win_stay_lose_shift_gets_its_share_of_the_bandit():
    """After any pull it is on the better arm with 0.8, and 1/20 of the time that arm then swaps."""
    choice = 0

    def policy(_, reward):
        nonlocal choice
        choice = choice if reward else 1 - choice
        return choice

    steps = played(WorldMaker("bandit", {"pulls": 20_000})(), policy)
    best = np.mean([info["measures"]["best_arm"] for *_, info in steps])
    assert best == pytest.approx(0.8 * 0.95 + 0.2 * 0.05, abs=0.01)


def test_the_arm_keeps_its_energy_without_friction_and_is_seen_late(monkeypatch):
    monkeypatch.setattr(arm, "_VISCOSITY", 0.0)
    monkeypatch.setattr(arm, "_SUBSTEPS", 200)
    env = arm.TwoJointArm()
    pushes = iter([np.array([1.0, -0.5])] * 5 + [np.zeros(2)] * 45)
    energies, seen, hands = [], [], []
    for sight, _, info in played(env, lambda *_: next(pushes)):
        (shoulder, elbow), bend = env._speeds, np.cos(env._angles[1])
        energies.append(
            (0.16 + 0.096 * bend) * shoulder**2
            + 2 * (0.045 + 0.048 * bend) * shoulder * elbow
            + 0.045 * elbow**2
        )
        seen.append(info["goal"] - sight[:2])
        hands.append(info["position"])
    assert energies[5:] == pytest.approx([energies[5]] * 45, rel=0.005) and energies[5] > 0.1
    np.testing.assert_allclose(seen[4:], hands[:-4], atol=1e-12)  # a step, and 60 ms more


def test_the_straight_way_through_the_maze_has_a_ratio_of_one():
    env = WorldMaker("maze", None)()
    *_, (_, reward, info) = played(env, lambda *_: 99 * (np.array([0.2, 0.15]) - env._position))
    assert reward == 1 and info["measures"]["path_over_straight"] == pytest.approx(1)


def test_velocities_are_hidden_and_control_says_when_it_would_need_memory(caplog):
    whole, hidden = (WorldMaker("CartPole-v1", None, hide) for hide in (False, True))
    assert hidden().reset(seed=1)[0].tolist() == whole().reset(seed=1)[0][[0, 2]].tolist()
    for name in ("CartPole-v1", "Pendulum-v1", "Acrobot-v1", "MountainCar-v0", "LunarLander-v3"):
        checked_spaces(WorldMaker(name, None))
    assert "memory" not in caplog.text
    for make in (hidden, WorldMaker("Pendulum-v1", None, True), WorldMaker("bandit", None)):
        checked_spaces(make)
    assert caplog.text.count("Use experiment=agent") == 3
    with pytest.raises(spikerl.InputError, match="which of the observations"):
        WorldMaker("maze", None, True)()


@pytest.mark.parametrize("is_strict", [False, True])
def test_neurogyms_trials_pay_by_its_own_step(is_strict):
    env = WorldMaker("DelayMatchSample", None, strict_fixation=is_strict)()
    assert isinstance(env, gymnasium.Env) and own_step(env) == 100
    truth = list(played(env, lambda *_: int(env._trial.y[env._taken])))
    assert len(truth) == 24 and truth[-1][1] == 1 and all(truth[-1][2]["measures"].values())
    hasty = list(played(env, lambda *_: env._trial.answer * (env._taken > 9)))
    assert (len(hasty), hasty[-1][1]) == ((11, -0.1) if is_strict else (24, 1))
    assert hasty[-1][2]["measures"]["accuracy"] == 0


def test_the_two_step_task_tells_its_transitions():
    env = WorldMaker("DawTwoStep", None)()
    steps = played(env, lambda *_: int(env._env.t == 0))
    common = [info["transition"] == "common" for *_, info in steps if "choice" in info]
    assert len(common) >= 199 and np.mean(common) == pytest.approx(0.8, abs=0.08)


def test_floating_in_the_maze_is_no_short_path():
    maze = WaterMaze()
    maze.reset(seed=0)
    *_, info = [maze.step(np.zeros(2)) for _ in range(maze.steps)][-1]
    assert info["measures"]["path_over_straight"] > 5
