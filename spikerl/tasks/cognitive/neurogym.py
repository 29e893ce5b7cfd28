"""NeuroGym's tasks."""

import importlib
import logging
from collections.abc import Mapping
from itertools import repeat
from typing import Any

import numpy as np

from spikerl.errors import InputError, abridged, suggestion
from spikerl.tasks import Source
from spikerl.tasks.cognitive.base import CognitiveTask
from spikerl.tasks.cognitive.neurogym_envs import (
    TrialMaker,
    import_neurogym,
    registered_name,
    with_defaults,
)
from spikerl.tasks.cognitive.trials import Trial, TrialRules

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
        end_apart: in training, no trial runs on to the end of its batch's longest. That is quicker,
            but the noise's rule then learns many tasks less well.
    """

    offers = [_Source]

    def __init__(
        self,
        env: str | list[str],
        options: Mapping[str, Any] | None = None,
        *,
        end_apart: bool = False,
        **others: Any,
    ) -> None:
        if not isinstance(options, Mapping | None):
            raise InputError(
                f"options={options} is not allowed: it must hold keys, as in {{dt: 50}}."
            )
        import_neurogym()
        collection = importlib.import_module("neurogym.envs.collections").get_collection
        names = collection(env) if env == "yang19" else env if isinstance(env, list) else [env]
        if not names:
            raise InputError("env=[] is not allowed: name at least one task.")
        self.kinds = [str(name).removesuffix("-v0") for name in names]
        self.options = options
        self.rules = TrialRules(ends_trials_apart=end_apart)
        ids = [registered_name(str(name)) for name in names]
        own_options = [with_defaults(each, options or {}) for each in ids]
        self._makers = list(map(TrialMaker, ids, own_options))
        if len(steps := {each.dt for each in self._makers}) > 1:
            raise InputError(f"These tasks have steps of {sorted(steps)} ms: set +task.options.dt.")
        self._width = max(each.trial(0, self.rules).x.shape[1] for each in self._makers)
        count = max(each.actions for each in self._makers)
        super().__init__(["wait", *(f"action {k}" for k in range(1, count))], steps.pop(), **others)
        for maker in self._makers:
            _warn_of_history(maker)
            _warn_of_lost_periods(maker)
        for period in (options or {}).get("timing") or ():
            if not any(map(_heeds_timing, self._makers, own_options, repeat(period))):
                known = dict.fromkeys(x for each in self._probed for x in each.periods)
                log.warning(
                    "task.options.timing.%s has no effect on these trials. Their periods: %s.%s",
                    period,
                    abridged(list(known), 20),
                    "" if period in known else suggestion(str(period), known),
                )

    def draw(self, count: int, rng: np.random.Generator) -> list[Trial]:
        trials = []
        kinds = len(self._makers)
        cues = kinds if kinds > 1 else 0  # inputs that say which task it is
        for kind in np.resize(rng.permutation(kinds), count).tolist():
            trial = self._makers[kind].trial(int(rng.integers(2**32)), self.rules)
            x = np.zeros((len(trial.x), self._width + cues))
            x[:, : trial.x.shape[1]] = trial.x
            if cues:
                x[:, self._width + kind] = 1
            trials.append(trial._replace(x=x, kind=kind))
        return trials

    def _known_timed_kinds(self) -> set[int]:
        return {kind for kind, maker in enumerate(self._makers) if maker.is_timed}

    def _why_no_response(self, kind: int) -> str:
        return (
            f"With dt={self.step:g} ms, no trial of {self.kinds[kind]} asks for a response. "
            "NeuroGym rounds each period down to whole steps: lower +task.options.dt, or lengthen "
            "the response's period in task.options.timing."
        )


def _warn_of_history(maker: TrialMaker) -> None:
    of_inputs, of_answers = maker.history_dependence()
    if of_inputs:
        log.warning(
            "The trials of %s depend on earlier ones. Here each stands alone, and a run cannot be "
            "resumed exactly.",
            maker.name,
        )
    elif of_answers:
        log.warning(
            "The right answers of %s depend on earlier trials, as under a hidden rule. Here each "
            "trial starts from rest, so the network cannot know them, and a run cannot be resumed "
            "exactly. In experiment=agent, it remembers from trial to trial.",
            maker.name,
        )


def _warn_of_lost_periods(maker: TrialMaker) -> None:
    for period, duration in maker.env.unwrapped.timing.items():
        if isinstance(duration, int | float) and 0 < duration < maker.dt:
            log.warning(
                "The period %s of %s lasts %g ms, and a step %g, so NeuroGym leaves it out. To "
                "keep it, lower +task.options.dt.",
                period,
                maker.name,
                duration,
                maker.dt,
            )


def _heeds_timing(maker: TrialMaker, options: Mapping[str, Any], period: str) -> bool:
    """Whether another duration for that period gives other trials."""
    trial = maker.trial(0, TrialRules())
    timing = {**options["timing"], period: maker.dt * (len(trial.y) + 2)}
    try:
        pairs = zip(
            maker.some_trials(),
            TrialMaker(maker.name, {**options, "timing": timing}).some_trials(),
            strict=True,
        )
        return any(first.periods != second.periods for first, second in pairs)
    except InputError:  # it read the duration, and could not take it
        return True
