"""A set of trials, whatever they come from."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from spikerl.tasks import Batch

WAIT = 0
UNSCORED = -1


@dataclass(frozen=True)
class TrialRules:
    """A run stores its own, so that it goes on with the trials that it was trained on."""

    scores_timing: bool = True  # where the task is when to respond, early and late are wrong
    isolates_trials: bool = True  # NeuroGym's keep nothing of the last, and draw durations apart
    heeds_layout: bool = True  # a file's mask, its lengths, and actions that count from 1
    ends_trials_apart: bool = True  # in training, none runs on to the end of its batch's longest

    @classmethod
    def of(cls, task_state: Mapping[str, Any] | None) -> "TrialRules":
        return cls(**(task_state or {}).get("trial_rules", {}))


class Trial(NamedTuple):
    x: np.ndarray  # [steps, inputs]
    y: np.ndarray  # [steps]: the right action
    periods: Mapping[str, tuple[int, int]]  # each one's first step, and the one after its last
    labels: Mapping[str, float | str]  # its conditions
    kind: int = 0  # which of several tasks it is of

    @property
    def answer(self) -> int:
        """The last action that is asked for, other than to wait."""
        asked = self.y[self.y > WAIT]
        return int(asked[-1]) if len(asked) else WAIT

    @property
    def delay(self) -> tuple[int, int] | None:
        """The longest period whose name says that it is one."""
        own = [ends for name, ends in self.periods.items() if "delay" in name.lower()]
        return max((ends for ends in own if ends[1] > ends[0]), key=np.diff, default=None)

    @property
    def uncued(self) -> range:
        """The steps before its first response that look just like that response's first."""
        onset = int((self.y > WAIT).argmax())
        unlike = np.flatnonzero((self.x[:onset] != self.x[onset]).any(1))
        return range(unlike[-1] + 1 if len(unlike) else 0, onset)

    @property
    def last_change(self) -> int:
        """The step from which its inputs stay the same."""
        unlike = np.flatnonzero((self.x != self.x[-1]).any(1))
        return int(unlike[-1]) + 1 if len(unlike) else 0

    def periods_in_ms(self, step: float) -> dict[str, tuple[float, float]]:
        return {name: (step * first, step * end) for name, (first, end) in self.periods.items()}

    def with_delay(self, factor: float) -> "Trial":
        """Its delay is cut short, or played again, to last about that many times as long."""
        start, end = self.delay or (0, 0)
        steps = round((end - start) * factor)
        delay = np.resize(np.arange(start, end), steps)
        order = np.r_[:start, delay, end : len(self.x)].astype(int)

        def moved(step: int) -> int:
            return step + steps - (end - start) if step >= end else min(step, start + steps)

        periods = {name: (moved(a), moved(b)) for name, (a, b) in self.periods.items()}
        return self._replace(x=self.x[order], y=self.y[order], periods=periods)


@dataclass(frozen=True)
class TrialBatch(Batch):
    trials: Sequence[Trial] = ()  # one for each episode


def padded(trials: Sequence[Trial]) -> tuple[np.ndarray, np.ndarray]:
    """[trials, steps, inputs] and [trials, steps]. A shorter trial's last input is held."""
    steps = max(len(each.y) for each in trials)
    x = np.empty((len(trials), steps, trials[0].x.shape[1]))
    y = np.full(x.shape[:2], UNSCORED)
    for row, each in enumerate(trials):
        x[row] = each.x[-1]
        y[row, : len(each.y)] = each.y
        x[row, : len(each.x)] = each.x
    return x, y


def period_lengths(trials: Sequence[Trial], step: float) -> dict[str, tuple[float, float]]:
    """By a period's name, the ms of its shortest and of its longest."""
    lengths = defaultdict(list)
    for trial in trials:
        for name, (first, end) in trial.periods.items():
            lengths[name].append(float(step * (end - first)))
    return {name: (min(own), max(own)) for name, own in lengths.items()}


def plain_labels(labels: Mapping[str, object]) -> dict[str, float | str]:
    """Numbers and text. A short sequence becomes NAME_0, NAME_1, ...; anything else is left out."""
    plain = {}
    for name, value in labels.items():
        value = value.tolist() if hasattr(value, "tolist") else value
        if isinstance(value, list | tuple) and len(value) <= 4:
            plain.update(plain_labels({f"{name}_{k}": each for k, each in enumerate(value)}))
        elif isinstance(value, int | float | str):
            plain[str(name)] = value
    return plain


def input_scaling(trials: Sequence[Trial]) -> np.ndarray:
    """[offset and factor, inputs]: each then reaches about 1, and all together not much more."""
    x = np.concatenate([each.x for each in trials]).astype(float)
    low, high = np.quantile(x, [0.001, 0.999], axis=0)
    rare = low == high
    low = np.where(rare, x.min(0), low)
    high = np.where(rare, x.max(0), high)
    offset = np.where(low == high, 0.0, np.clip(0, low, high))
    reach = np.maximum(abs(high - offset), abs(low - offset))
    factor = 1 / np.where(reach > 0, reach, 1.0)
    together = np.quantile((((x - offset) * factor) ** 2).sum(1), 0.95)
    return np.array([offset, factor * min(1.0, (3 / max(together, 1e-9)) ** 0.5)])
