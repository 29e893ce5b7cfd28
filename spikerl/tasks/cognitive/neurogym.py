"""NeuroGym's tasks."""

import importlib
import logging
import warnings
from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np

from spikerl.errors import InputError, MissingExtraError, explain, suggestion
from spikerl.tasks import Source
from spikerl.tasks.cognitive.base import CognitiveTask
from spikerl.tasks.cognitive.trials import Trial, plain_labels

log = logging.getLogger(__name__)


class _Source(Source):
    def foreign_key(self, keys: Mapping[str, Any]) -> str | None:
        """Gymnasium imports the module in an id like module:Name-v0."""
        return "env" if ":" in str(keys.get("env")) else None


class NeuroGymTask(CognitiveTask):
    """Fresh trials in every batch. Of several tasks, each has an input that says which it is.

    Args:
        env: an id, a list of them, or yang19.
        options: for `neurogym.make`, such as {timing: {delay: 3000}}.
    """

    offers = [_Source]

    def __init__(
        self, env: str | list[str], options: Mapping[str, Any] | None = None, **others: Any
    ) -> None:
        library = _library()
        collection = importlib.import_module("neurogym.envs.collections").get_collection
        names = collection(env) if env == "yang19" else env if isinstance(env, list) else [env]
        if not names:
            raise InputError("env=[] is not allowed: name at least one task.")
        self.kinds = [str(name).removesuffix("-v0") for name in names]
        self.options = options
        self._envs = [_made(library, str(name), dict(options or {})) for name in names]
        if len(steps := {each.unwrapped.dt for each in self._envs}) > 1:
            raise InputError(f"These tasks have steps of {sorted(steps)} ms: set +task.options.dt.")
        self._width = max(_trial(each, 0).x.shape[1] for each in self._envs)
        count = max(int(each.action_space.n) for each in self._envs)
        for name, each in zip(self.kinds, self._envs, strict=True):
            first, *_, again = (_trial(each, seed).x for seed in (1, *range(2, 30), 1))
            if not np.array_equal(first, again):
                log.warning(
                    "The trials of %s depend on earlier ones. Here each stands alone, and a run "
                    "cannot be resumed exactly.",
                    name,
                )
        super().__init__(["wait", *(f"action {k}" for k in range(1, count))], steps.pop(), **others)

    def draw(self, count: int, rng: np.random.Generator) -> list[Trial]:
        trials = []
        rules = len(self._envs) if len(self._envs) > 1 else 0  # inputs that say which task it is
        for kind in np.resize(rng.permutation(len(self._envs)), count).tolist():
            trial = _trial(self._envs[kind], int(rng.integers(2**32)))
            x = np.pad(trial.x, ((0, 0), (0, self._width + rules - trial.x.shape[1])))
            if rules:
                x[:, self._width + kind] = 1
            trials.append(trial._replace(x=x, kind=kind))
        return trials


def _library() -> ModuleType:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return importlib.import_module("neurogym")
    except ImportError as error:
        raise MissingExtraError(
            "NeuroGym is not installed. Run: python -m spikerl.get_neurogym"
        ) from error


def _made(library: ModuleType, name: str, options: dict[str, Any]) -> Any:
    """The outermost wrapper that can make a trial."""
    known = importlib.import_module("gymnasium").registry
    name = f"{name}-v0" if f"{name}-v0" in known else name
    if name not in known and ":" not in name:
        raise InputError(f"env={name} is not a task of NeuroGym.{suggestion(name, known)}")
    if name == "DelayMatchCategory-v0" and "dim_ring" not in options:
        log.info("%s gets dim_ring=16: its own 2 inputs are the same for both categories.", name)
        options["dim_ring"] = 16
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            env = library.make(name, **options)
        while not hasattr(type(env), "new_trial") and hasattr(env, "env"):
            env = env.env
        has_answers = False
        if hasattr(env, "new_trial"):
            env.new_trial()
            has_answers = hasattr(env.unwrapped, "gt")
    except Exception as error:  # a task may raise anything
        raise InputError(f"env={name} could not be made: {explain(error)}") from error
    if not hasattr(env.action_space, "n"):
        raise InputError(f"env={name} is not allowed: its actions are not discrete.")
    if not (has_answers and hasattr(env.unwrapped, "ob")):
        raise InputError(
            f"env={name} is not allowed: it does not lay a trial out beforehand, with the right "
            "action at each step. A task that reacts to the actions needs experiment=control."
        )
    return env


def _trial(env: Any, seed: int) -> Trial:
    if parts := vars(env).get("envs"):  # a schedule would carry over from the last trial
        index = seed % len(parts)
        env.set_i(index)
        env.next_i_env = index
    env.unwrapped.seed(seed)
    others = np.random.get_state()  # some tasks draw from NumPy's global generator
    np.random.seed(seed)
    try:
        labels = env.new_trial()
        own = env.unwrapped
    finally:
        np.random.set_state(others)
    periods = {name: (first, own.end_ind[name]) for name, first in own.start_ind.items()}
    x = np.array(own.ob, float).reshape(len(own.ob), -1)
    y = np.array(own.gt, int)
    return Trial(x, y, periods, plain_labels(labels if isinstance(labels, Mapping) else {}))
