"""What the classifiers of series and of spikes share: a recording, and then a response window."""

import logging
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from spikerl.data.preprocessing.splits import SPLITS, split_rows, stratified_split
from spikerl.data.recordings.samples import Recordings, natural
from spikerl.data.tables.labels import MOST_CLASSES
from spikerl.data.tables.spellings import class_indices
from spikerl.data.tables.table import FORMAT_KEYS
from spikerl.engines.simulator import Simulator
from spikerl.errors import InputError
from spikerl.tasks.evaluation import Evaluation
from spikerl.tasks.parts import Sizing
from spikerl.tasks.supervised.classification import Classification
from spikerl.tasks.supervised.sampled import Samples, SplitSource

log = logging.getLogger(__name__)


class _Sizing(Sizing):
    def sizes(self) -> dict[str, int]:
        rows = len(self.task.train)
        return {
            "network.hidden": int(np.clip(1.3 * rows**0.5, 48, 96)),
            "train.episodes": int(np.clip(round(400 * rows, -4), 500_000, 3_000_000)),
            "train.batch_size": 256 if rows < 1000 else 512,
        }


class _Evaluation(Evaluation):
    evaluated_on = "test samples"


class RecordingSource(SplitSource):
    source = "training samples"
    file_keys: Sequence[str] = FORMAT_KEYS


class RecordedTask(Classification):
    _recipe: dict[str, Any]  # all that a prediction needs, and a "fingerprint" of the samples
    offers = [_Evaluation, _Sizing, RecordingSource]

    def divide(
        self, given: Recordings, tested: Recordings | None, shares: tuple[float, float], seed: int
    ) -> tuple[list[str], list[np.ndarray], list[np.ndarray]]:
        """The classes; and for each split its samples, and their class indices.

        The test samples are among those `tested`, if there are any.
        """
        names = _labels(given)
        classes, self._given, self.seed = sorted(set(names), key=natural), given.source, seed
        if not 2 <= len(classes) <= MOST_CLASSES:
            raise InputError(f"{given.source} has {len(classes)} classes, not 2 to {MOST_CLASSES}.")
        labels = _indices(given, classes)
        split = stratified_split(labels, shares[0], None if tested else shares[1], seed)
        rows = [np.flatnonzero(split == index) for index in range(len(SPLITS))]
        answers = [labels[own] for own in rows]
        if tested is not None:
            rows[2], answers[2] = np.arange(len(tested.names)), _indices(tested, classes)
        self.split_files = {"split.csv": split_rows("sample", given.names, split)}
        self.split_files.update({"columns.csv": given.columns} if given.columns else {})
        log.info(
            "%d classes; %d samples for training, %d for validation and %d for testing.",
            len(classes), *map(len, rows),
        )  # fmt: skip
        return classes, rows, answers

    def state_dict(self) -> dict[str, Any]:
        return {**super().state_dict(), "recorded": self._recipe}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        if state["recorded"]["fingerprint"] != self._recipe["fingerprint"]:
            raise InputError(
                f"{self._given} no longer holds the samples that this run was trained on, or "
                "task.test_path was added or taken away. To apply the run to others, use python -m "
                "spikerl.predict."
            )
        super().load_state_dict(state)


def check_one_source(path: str | None, data: Any) -> None:
    if (path is None) == (data is None):
        raise InputError('Give task.path=FILE or, from Python, task={"data": (samples, labels)}.')


def splits(
    play: Callable[[Recordings], Any],
    given: Recordings,
    tested: Recordings | None,
    rows: list[np.ndarray],
    answers: list[np.ndarray],
) -> list[Samples]:
    """What `divide` chose, as the network's inputs."""
    own = play(given)
    inputs = own, own, own if tested is None else play(tested)
    return [(x[some], y) for x, some, y in zip(inputs, rows, answers, strict=True)]


def input_window(simulator: Simulator) -> float:
    if simulator.response_start < 4 * simulator.dt:
        raise InputError(
            f"sim.response_start={simulator.response_start:g} is too early: a sample is played "
            "before it, which takes at least four steps."
        )
    return simulator.response_start


def _labels(recordings: Recordings) -> list[str]:
    if recordings.labels is None:
        raise InputError(f"{recordings.source} has no labels, which training and testing need.")
    return list(map(str, recordings.labels.tolist()))


def _indices(recordings: Recordings, classes: list[str]) -> np.ndarray:
    names = _labels(recordings)
    indices = class_indices(names, classes)
    if -1 in indices:
        unknown = names[indices.index(-1)]
        raise InputError(
            f"{recordings.source}: the class '{unknown}' is not among the training ones."
        )
    return np.array(indices)
