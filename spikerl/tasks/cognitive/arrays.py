"""A user's own trials, as arrays."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch

from spikerl.arrays import UserData
from spikerl.data.preprocessing import split_rows
from spikerl.data.recordings.trial_files import TrialArrays, read_trials, trials_from_python
from spikerl.data.tables import fingerprint
from spikerl.errors import InputError, check_number
from spikerl.tasks import Rows, Source
from spikerl.tasks.cognitive.base import CognitiveTask
from spikerl.tasks.cognitive.trials import UNSCORED, Trial, TrialRules, plain_labels


class _Source(Source):
    source = "trials"

    def files(self) -> Mapping[str, Rows]:
        return {"split.csv": split_rows("trial", range(len(self.task.split)), self.task.split)}


class ArrayTrials(CognitiveTask):
    """Trials that are drawn again and again from a fixed set.

    Args:
        data: in place of the path, (x, y) from Python.
        test_path: a file of test trials. Without one, the share `test` is held out.
    """

    offers = [_Source]

    def __init__(
        self,
        step: float,
        path: str | None = None,
        test_path: str | None = None,
        data: UserData = None,
        test: float = 0.2,
        seed: int = 0,
        stored_state: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> None:
        check_number("test", test, above=0, most=0.9)
        if (path is None) == (data is None):
            raise InputError('Give task.path=FILE or, from Python, task={"data": (x, y)}.')
        self.rules = TrialRules.of(stored_state)
        heeds_layout = self.rules.heeds_layout
        if path:
            own, held = read_trials(Path(path), None, heeds_layout)
        else:
            own, held = trials_from_python(data, heeds_layout), None
        if test_path is not None:
            plain, marked_as_test = read_trials(Path(test_path), own, heeds_layout)
            held = marked_as_test or plain
        self.wait_number = own.wait_number
        trials = _listed(own) + (_listed(held) if held else [])
        if len(own.x) < 2:
            raise InputError("There is only one trial: at least one more is needed to test on.")
        tested = np.arange(len(trials)) >= len(own.x)
        self.has_own_tests = held is not None
        if held is None:
            order = np.random.default_rng(seed).permutation(len(trials))
            tested[order[: min(len(order) - 1, max(1, round(test * len(order))))]] = True
        self.split = 2 * tested.astype(int)
        self._training, self._tests = (
            [trials[k] for k in np.flatnonzero(x)] for x in (~tested, tested)
        )
        self._mark = fingerprint(*(np.nan_to_num(each.x) for each in (own, held) if each), own.y)
        count = 1 + max(int(each.y.max()) for each in trials)
        if count < 2:
            raise InputError("The right action is always 0, to wait: there is nothing to learn.")
        names = [f"action {self.wait_number + k}" for k in range(1, count)]
        super().__init__(["wait", *names], step, **options)

    def draw(self, count: int, rng: np.random.Generator) -> list[Trial]:
        return [self._training[k] for k in rng.integers(len(self._training), size=count)]

    def test_count(self, wanted: int) -> int:
        return len(self._tests)

    def test_trials(self, count: int, generator: torch.Generator, first: int = 0) -> list[Trial]:
        return self._tests[first : first + count]

    def state_dict(self) -> dict[str, Any]:
        return super().state_dict() | {"mark": self._mark, "wait_number": self.wait_number}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        if state["mark"] != self._mark:
            raise InputError("The task's files no longer hold what this run was trained on.")
        super().load_state_dict(state)


def _listed(arrays: TrialArrays) -> list[Trial]:
    """Each ends with its last scored step. Its delay is its longest wait without a cue."""
    cues = arrays.x[..., (arrays.x != arrays.x[:1]).any((0, 1))]
    blank = (cues == np.nanmedian(cues, axis=(0, 1))).all(2) & (arrays.y <= 0)
    trials = []
    for row, (x, y) in enumerate(zip(arrays.x, arrays.y, strict=True)):
        steps = np.flatnonzero(y != UNSCORED)[-1] + 1
        edges = np.flatnonzero(np.diff(np.r_[0, blank[row, :steps], 0])).reshape(-1, 2)
        inner = [(int(a), int(b)) for a, b in edges if a > 0 and b < steps]
        periods = {"delay": max(inner, key=np.diff)} if inner else {}
        if len(due := np.flatnonzero(y > 0)):
            periods["response"] = int(due[0]), int(due[-1]) + 1
        labels = plain_labels({name: values[row] for name, values in arrays.labels.items()})
        trials.append(Trial(x[:steps], y[:steps], periods, labels))
    return trials
