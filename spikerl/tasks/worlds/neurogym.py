"""NeuroGym's tasks as worlds, by their own `step` and their own rewards."""

import copy
import warnings
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import gymnasium
import numpy as np

from spikerl.errors import InputError
from spikerl.tasks.cognitive.neurogym_envs import (
    TrialMaker,
    import_neurogym,
    registered_name,
    with_defaults,
)
from spikerl.tasks.cognitive.trials import WAIT, TrialRules

_TRIALS = 200  # of a game, where they depend on each other


class NeuroGymWorlds:
    """Makes the worlds of one task, which it examines only once."""

    def __init__(self, name: str, options: Mapping[str, Any], strict_fixation: bool) -> None:
        self._name = registered_name(name)
        self._options = with_defaults(self._name, options)
        self._is_strict = strict_fixation
        try:
            maker = TrialMaker(self._name, self._options)
            self._example = None if any(maker.history_dependence()) else maker
        except InputError:  # it lays no trial out; any other fault shows again below
            self._example = None
        if strict_fixation and self._example is None:
            raise InputError(f"strict_fixation=true is not allowed: {name} lays out no fixation.")

    def __call__(self, **_: Any) -> gymnasium.Env[Any, Any]:
        if self._example is not None:
            maker = TrialMaker(self._name, self._options, self._example.is_timed)
            return SingleTrials(maker, self._is_strict)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return LinkedTrials(import_neurogym().make(self._name, **self._options).unwrapped)


class SingleTrials(gymnasium.Env[np.ndarray, Any]):
    """A game is one trial. Its ground truth gives no reward, and only serves the measures.

    With `strict_fixation`, acting where one should wait ends it, with NeuroGym's own penalty.
    """

    waits_by_default = True

    def __init__(self, maker: TrialMaker, strict_fixation: bool) -> None:
        self._maker = maker
        self._is_strict = strict_fixation
        self.dt = maker.dt / 1000  # s
        inputs = maker.trial(0, TrialRules()).x.shape[1]
        self.observation_space = gymnasium.spaces.Box(-np.inf, np.inf, (inputs,), np.float64)
        self.action_space = gymnasium.spaces.Discrete(maker.actions)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[np.ndarray, Any]:
        seed = int(self.np_random.integers(2**31)) if seed is None else seed
        self._trial = self._maker.trial(seed, TrialRules())
        self._env = self._maker.env.unwrapped
        self._env.set_top(SimpleNamespace(new_trial=dict))  # so that it does not draw the next
        self._env.t = self._env.t_ind = self._env.performance = 0
        self._taken = 0
        self._is_held = True
        return self._trial.x[0], {}

    def step(self, action: int) -> tuple[np.ndarray, float, bool, bool, Any]:
        trial = self._trial
        _, reward, _, _, own = self._env.step(action)
        is_over = own["new_trial"]
        is_right = is_over and (own["performance"] == 1 if trial.answer else action == WAIT)
        if action != WAIT and trial.y[self._taken] == WAIT:
            self._is_held = False
            if self._is_strict and not is_over:
                reward = getattr(self._env, "rewards", {}).get("abort", -0.1)
                is_over = True
        self._taken += 1
        info = {}
        if is_over:
            info["measures"] = {
                "accuracy": float(is_right and self._is_held),
                "decisions_right": float(is_right),
                "fixation_held": float(self._is_held),
            }
        seen = trial.x[min(self._taken, len(trial.x) - 1)]
        return seen, float(reward), bool(is_over), False, info


class LinkedTrials(gymnasium.Env[np.ndarray, Any]):
    """A game is many trials: of a bandit, the two-step task, or any that reacts to the actions."""

    def __init__(self, env: Any) -> None:
        self._untouched = env
        self.dt = env.dt / 1000  # s
        shape = env.observation_space.shape
        self.observation_space = gymnasium.spaces.Box(-np.inf, np.inf, shape, np.float64)
        self.action_space = env.action_space

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[np.ndarray, Any]:
        self._env = copy.deepcopy(self._untouched)  # its own reset keeps any hidden state
        self._env.seed(seed)
        self._trials = 0
        return self._env.reset(seed=seed)[0], {}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, Any]:
        opens_trial = self._env.t == 0
        seen, reward, terminated, truncated, own = self._env.step(action)
        info: dict[str, Any] = {}
        task = type(self._env).__name__
        if task == "Bandit":
            info["choice"] = action
        elif task == "DawTwoStep" and opens_trial and action != WAIT:
            info["choice"] = action
            info["transition"] = "common" if seen[action] else "rare"
        if own["new_trial"]:
            self._trials += 1
            info["measures"] = {"performance": float(own["performance"])}
        return seen, float(reward), terminated, truncated or self._trials == _TRIALS, info
