"""Makes one of NeuroGym's environments, and draws its trials one at a time."""

import contextlib
import copy
import importlib
import logging
import warnings
from collections.abc import Iterator, Mapping
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from spikerl.errors import InputError, MissingExtraError, explain, suggestion
from spikerl.tasks.cognitive.trials import UNSCORED, WAIT, Trial, TrialRules, plain_labels

log = logging.getLogger(__name__)

_SOME_SEEDS = range(1, 41)  # of the trials by which an environment is examined


def import_neurogym() -> ModuleType:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return importlib.import_module("neurogym")
    except ImportError as error:
        raise MissingExtraError(
            "NeuroGym is not installed. Run: python -m spikerl.get_neurogym"
        ) from error


def registered_name(name: str) -> str:
    import_neurogym()
    known = importlib.import_module("gymnasium").registry
    name = f"{name}-v0" if f"{name}-v0" in known else name
    if name not in known and ":" not in name:
        raise InputError(f"env={name} is not a task of NeuroGym.{suggestion(name, known)}")
    return name


def with_defaults(name: str, options: Mapping[str, Any]) -> dict[str, Any]:
    if name == "DelayMatchCategory-v0" and "dim_ring" not in options:
        log.info("%s gets dim_ring=16: its own 2 inputs are the same for both categories.", name)
        return {**options, "dim_ring": 16}
    return dict(options)


class TrialMaker:
    """Trials that depend on nothing but their seed, as far as the environment allows.

    Attributes:
        env: the outermost wrapper that can make a trial.
        is_timed: NeuroGym rewards an answer at other steps than those of its ground truth, as
            within a margin around it. Those steps are then the right ones.
    """

    def __init__(self, name: str, options: Mapping[str, Any], is_timed: bool | None = None) -> None:
        """Unless `is_timed` is known, it is tried out."""
        self.name = name
        self.is_timed = False
        with self._explained("could not be made"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            env = import_neurogym().make(name, **options)
            while not hasattr(type(env), "new_trial") and hasattr(env, "env"):
                env = env.env
        self.env = env
        if not hasattr(env.action_space, "n"):
            raise InputError(f"env={name} is not allowed: its actions are not discrete.")
        if not self._lays_trials_out():
            raise InputError(
                f"env={name} is not allowed: it does not lay a trial out beforehand, with the "
                "right action at each step. A task that reacts to the actions needs "
                "experiment=agent."
            )
        self.actions = int(env.action_space.n)
        self.dt: float = env.unwrapped.dt
        if is_timed is None:
            is_timed = any(map(self._rewards_other_steps, _SOME_SEEDS[:10]))
        self.is_timed = is_timed

    def trial(self, seed: int, rules: TrialRules) -> Trial:
        with self._explained("could not make a trial"):
            labels = self._next(seed, rules.isolates_trials)
        own = self.env.unwrapped
        periods = {name: (first, own.end_ind[name]) for name, first in own.start_ind.items()}
        x = np.array(own.ob, float).reshape(len(own.ob), -1)
        y = self._right_actions(own.gt)
        if self.is_timed and rules.scores_timing:
            y = self._as_rewarded(y)
        return Trial(x, y, periods, plain_labels(labels if isinstance(labels, Mapping) else {}))

    def some_trials(self) -> list[Trial]:
        return [self.trial(seed, TrialRules()) for seed in _SOME_SEEDS]

    def history_dependence(self) -> tuple[bool, bool]:
        """Whether the inputs, and whether the answers, differ for a seed after other trials."""
        again = [self.trial(seed, TrialRules()) for seed in reversed(_SOME_SEEDS)]
        pairs = list(zip(self.some_trials(), reversed(again), strict=True))
        same_inputs = all(np.array_equal(first.x, second.x) for first, second in pairs)
        same_answers = all(np.array_equal(first.y, second.y) for first, second in pairs)
        return not same_inputs, not same_answers

    @contextlib.contextmanager
    def _explained(self, failure: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # a task may raise anything
            raise InputError(f"env={self.name} {failure}: {explain(error)}") from error

    def _lays_trials_out(self) -> bool:
        """Some tasks set a ground truth only in the trials that ask for a response."""
        if not hasattr(self.env, "new_trial"):
            return False
        for seed in _SOME_SEEDS:
            with self._explained("could not be made"):
                self._next(seed, isolated=False)
            if hasattr(self.env.unwrapped, "gt") and hasattr(self.env.unwrapped, "ob"):
                return True
        return False

    def _next(self, seed: int, isolated: bool) -> object:
        """Has the environment lay a trial out, and returns that trial's labels."""
        env = self.env
        if parts := vars(env).get("envs"):  # a schedule would carry over from the last trial
            env.set_i(seed % len(parts))
            env.next_i_env = seed % len(parts)
        own = env.unwrapped
        own.seed(seed)
        global_seed = seed
        if isolated:
            _forget_last_trial(own)
            global_seed = _seed_durations_apart(own, seed)
        others = np.random.get_state()  # some tasks draw from NumPy's global generator
        np.random.seed(global_seed)
        try:
            labels = env.new_trial()
        finally:
            np.random.set_state(others)
        if isolated:
            _fill_in_what_is_unset(own)
        return labels

    def _right_actions(self, truth: np.ndarray) -> np.ndarray:
        truth = np.asarray(truth)
        if truth.ndim != 1 or not set(truth.tolist()) <= set(range(UNSCORED, self.actions)):
            raise InputError(
                f"env={self.name} is not allowed: its ground truth is not one of its "
                f"{self.actions} actions at each step, but something else, such as an angle. A "
                "task that reacts to the actions needs experiment=agent."
            )
        return truth.astype(int)

    def _rewards_other_steps(self, seed: int) -> bool:
        y = self.trial(seed, TrialRules()).y
        try:
            return not np.array_equal(self._as_rewarded(y) > WAIT, y > WAIT)
        except Exception:  # its `step` cannot be tried out of turn, or it has none
            return False

    def _as_rewarded(self, y: np.ndarray) -> np.ndarray:
        """A trial's one response, moved to the steps at which it would end the trial as right."""
        due = np.flatnonzero(y > WAIT)
        if not len(due) or np.ptp(due) >= len(due) or np.ptp(y[due]):
            return y
        answer = int(y[due[0]])
        rewarded = np.flatnonzero([_is_right(self.env, step, answer) for step in range(len(y))])
        if not len(rewarded):
            return y
        moved = np.full_like(y, WAIT)
        moved[rewarded] = answer
        moved[rewarded[-1] + 1 :] = UNSCORED
        return moved


def _is_right(env: Any, step: int, action: int) -> bool:
    """By NeuroGym's own `performance`, asked of a copy so that the trial is not used up."""
    probe = copy.copy(env.unwrapped)
    probe.set_top(SimpleNamespace(new_trial=dict))
    probe.t = step * probe.dt
    probe.t_ind = step
    probe.performance = 0
    info = probe.step(action)[-1]
    return bool(info["new_trial"] and info["performance"] == 1)


def _forget_last_trial(env: Any) -> None:
    """NeuroGym keeps the periods, inputs and ground truth that a trial does not set anew."""
    env.start_ind.clear()
    env.end_ind.clear()
    for name in vars(env).keys() & {"ob", "gt"}:
        setattr(env, name, np.zeros_like(getattr(env, name)))


def _fill_in_what_is_unset(env: Any) -> None:
    steps = max(env.end_ind.values(), default=0)
    if not np.any(env.ob) and steps:
        env.ob = np.zeros((steps, *np.shape(env.ob)[1:]))
    if not np.any(getattr(env, "gt", 0)):
        env.gt = np.zeros(len(env.ob), int)


def _seed_durations_apart(env: Any, seed: int) -> int:
    """NeuroGym gives all their generators one seed. Returns yet another, for NumPy's own."""
    drawn = [each for each in env.timing.values() if hasattr(each, "seed")]
    spare, *seeds = np.random.SeedSequence(seed).generate_state(1 + len(drawn)).tolist()
    for duration, own_seed in zip(drawn, seeds, strict=True):
        duration.seed(own_seed)
    return int(spare)
