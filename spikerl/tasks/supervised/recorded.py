"""What the classifiers of series and of spikes share: a recording, and then a response window."""

import logging
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from spikerl.data.preprocessing import SPLITS, split_rows, stratified_split
from spikerl.data.recordings import Recordings, natural
from spikerl.data.tables import FORMAT_KEYS, MOST_CLASSES, class_indices, fingerprint
from spikerl.engines import Simulator
from spikerl.errors import InputError
from spikerl.tasks import Evaluation, Sizing, Stored
from spikerl.tasks.supervised.classification import Classification
from spikerl.tasks.supervised.sampled import SplitSource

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
    """`data` and `test_data` are (samples, labels) from Python, in place of the paths."""

    offers = [_Evaluation, _Sizing, RecordingSource]

    def __init__(
        self,
        simulator: Simulator,
        *,
        path: str | None = None,
        test_path: str | None = None,
        data: Any = None,
        test_data: Any = None,
        validation: float = 0.1,
        test: float = 0.15,
        jitter: float = 0.0,
        seed: int = 0,
        stored_state: Stored | None = None,
        label: str = "label",
        decimal: str | None = None,
        sheet: str | None = None,
        header: bool | None = None,
        encoding: str | None = None,
        **options: Any,
    ) -> None:
        keys: Any = {"label": label, "decimal": decimal, "sheet": sheet, "header": header}
        keys["encoding"] = encoding
        _check_one_source(path, data)
        given, tested = self.read(path, data, keys)
        if test_path is not None or test_data is not None:
            _check_one_source(test_path, test_data)
            first, second = self.read(test_path, test_data, keys)
            tested = second or first
        classes, self._given, self.seed = (
            sorted(set(_labels(given)), key=natural),
            given.source,
            seed,
        )
        if not 2 <= len(classes) <= MOST_CLASSES:
            raise InputError(f"{given.source} has {len(classes)} classes, not 2 to {MOST_CLASSES}.")
        labels = _indices(given, classes)
        split = stratified_split(labels, validation, None if tested else test, seed)
        rows = [np.flatnonzero(split == index) for index in range(len(SPLITS))]
        answers = [labels[own] for own in rows]
        if tested is not None:
            rows[2], answers[2] = np.arange(len(tested.names)), _indices(tested, classes)
        self.split_files = {"split.csv": split_rows("sample", given.names, split)}
        self.split_files.update({"columns.csv": given.columns} if given.columns else {})
        counts = "%d classes; %d samples for training, %d for validation and %d for testing."
        log.info(counts, len(classes), *map(len, rows))
        mark = fingerprint(*given.content, *rows[:2], *answers[:2])
        recipe = stored_state["recorded"] if stored_state else self.learn(given, rows[0], simulator)
        self._recipe = {**recipe, "fingerprint": mark}
        own = self.play(given, simulator)
        inputs = own, own, own if tested is None else self.play(tested, simulator)
        train, held, last = ((x[some], y) for x, some, y in zip(inputs, rows, answers, strict=True))
        super().__init__(train, held, last, classes, jitter, **options)

    @abstractmethod
    def read(self, path: str | None, data: Any, keys: Any) -> tuple[Recordings, Recordings | None]:
        """The samples of a file or from Python, and any test samples that come with them."""

    @abstractmethod
    def learn(self, given: Recordings, rows: np.ndarray, simulator: Simulator) -> dict[str, Any]:
        """From the training rows, all that `play` and a prediction need."""

    @abstractmethod
    def play(self, samples: Recordings, simulator: Simulator) -> Any:
        """As the network's inputs."""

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


def _check_one_source(path: str | None, data: Any) -> None:
    if (path is None) == (data is None):
        raise InputError('Give task.path=FILE or, from Python, task={"data": (samples, labels)}.')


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
