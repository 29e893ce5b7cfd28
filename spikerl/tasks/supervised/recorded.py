"""What the tasks of series and of spikes share: a recording, and then a response window."""

import logging
from abc import abstractmethod
from collections import UserDict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from spikerl.arrays import UserData
from spikerl.data.archives import are_measured, check_classes
from spikerl.data.preprocessing import SPLITS, split_rows, strata, stratified_split
from spikerl.data.recordings import Recordings, natural
from spikerl.data.rules import rules_of
from spikerl.data.tables import (
    FORMAT_KEYS,
    MOST_CLASSES,
    UNSTATED,
    Format,
    class_indices,
    fingerprint,
)
from spikerl.data.tables.numbers import parse_number
from spikerl.engines import Inputs, Simulator
from spikerl.errors import InputError, check_choice
from spikerl.tasks import Evaluation, Sizing, Stored
from spikerl.tasks.supervised.classification import Classification
from spikerl.tasks.supervised.sampled import SampledTask, SplitSource

log = logging.getLogger(__name__)

# Those that only some kinds of file need.
_READING_KEYS = (
    "label",
    "sample",
    "time",
    "ignore",
    "channels_first",
    "time_unit",
    "trials_path",
    *FORMAT_KEYS,
)


class _Sizing(Sizing):
    def sizes(self) -> dict[str, float]:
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


class _WatchedKeys(UserDict[str, Any]):
    """Remembers which of its keys were asked for."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        super().__init__(values)
        self.read: set[str] = set()

    def __getitem__(self, key: str) -> Any:
        self.read.add(key)
        return super().__getitem__(key)


class RecordedTask(SampledTask):
    """A subclass is also a Classification or a Regression, and is made by `from_keys`."""

    offers = [_Evaluation, _Sizing, RecordingSource]
    for_quantities: "type[RecordedTask] | None" = None  # the class that learns a measured target
    unread_keys: Sequence[str] = ()

    @classmethod
    def from_keys(cls, simulator: Simulator, **keys: Any) -> "RecordedTask":
        """`data` and `test_data` are (samples, labels) from Python, in place of the paths."""
        given, tested, read = cls._read_both(keys)
        if keys.get("kind") is not None:
            check_choice("kind", keys["kind"], ("classes", "quantity"))
        measured = given.measured or are_measured(_labels(given))
        if stored := keys.get("stored_state"):
            measured = "quantity" in stored
        elif "kind" in keys:
            measured = keys["kind"] == "quantity"
        kind = cls.for_quantities if measured and cls.for_quantities else cls
        task = kind(simulator, given, tested, **keys)
        task.unread_keys = [key for key in _READING_KEYS if key not in read]
        return task

    @classmethod
    def _read_both(cls, keys: Mapping[str, Any]) -> tuple[Recordings, Recordings | None, set[str]]:
        """The samples, any test samples, and which of the keys the readers looked at.

        Test samples come from a second source, or from within the first.
        """
        known = _WatchedKeys({"label": "label", "sample": "sample", "time": "time", **keys})
        known.update({name: getattr(keys.get("form", UNSTATED), name) for name in FORMAT_KEYS})
        if stored := keys.get("stored_state"):
            known["rules"] = stored["recorded"].get("rules", {})
        if not rules_of(known).aligns_in_time:
            known["from_first"] = False
        _check_one_source(keys.get("path"), keys.get("data"))
        given, tested = cls.read(keys.get("path"), keys.get("data"), known)
        if keys.get("test_path") is not None or keys.get("test_data") is not None:
            _check_one_source(keys.get("test_path"), keys.get("test_data"))
            known.update(keys_to_read_alike(known.data | vars(given)), trials_path=None)
            first, second = cls.read(keys.get("test_path"), keys.get("test_data"), known)
            tested = second or first
        return given, tested, known.read

    def __init__(
        self,
        simulator: Simulator,
        given: Recordings,
        tested: Recordings | None,
        *,
        path: str | None = None,
        test_path: str | None = None,
        data: UserData = None,
        test_data: UserData = None,
        kind: str | None = None,
        validation: float = 0.1,
        test: float = 0.15,
        jitter: float = 0.0,
        seed: int = 0,
        stored_state: Stored | None = None,
        label: str = "label",
        form: Format = UNSTATED,
        **options: Any,
    ) -> None:
        self._given = given.source
        self.seed = seed
        self.has_own_tests = tested is not None
        self.text_labels = given.text_labels
        classes = _classes(given, stored_state) if isinstance(self, Classification) else []
        labels = _answers(given, classes)
        split = stratified_split(
            labels if classes else strata(labels), validation, None if tested else test, seed
        )
        rows = [np.flatnonzero(split == index) for index in range(len(SPLITS))]
        answers = [labels[own] for own in rows]
        if tested is not None:
            rows[2] = np.arange(len(tested.names))
            answers[2] = _answers(tested, classes)
        self.split_files = {"split.csv": split_rows("sample", given.names, split)}
        if given.columns:
            self.split_files["columns.csv"] = given.columns
        counts = "%s; %d samples for training, %d for validation and %d for testing."
        log.info(counts, f"{len(classes)} classes" if classes else "A quantity", *map(len, rows))
        mark = fingerprint(*given.content, *rows[:2], *answers[:2])
        recipe = stored_state["recorded"] if stored_state else self.learn(given, rows[0], simulator)
        self._recipe = {**recipe, "fingerprint": mark}
        own = self.play(given, simulator)
        inputs = own, own, own if tested is None else self.play(tested, simulator)
        splits = [(x[some], y) for x, some, y in zip(inputs, rows, answers, strict=True)]
        if not classes:
            options.pop("cut_after", None)
            if (weights := options.pop("class_weights", None)) is not None:
                raise InputError(f"class_weights={weights} does not apply to a quantity.")
        parent: Any = super()
        parent.__init__(*splits, classes or label, jitter, **options)

    @staticmethod
    @abstractmethod
    def read(
        path: str | None, data: UserData, keys: Mapping[str, Any]
    ) -> tuple[Recordings, Recordings | None]:
        """The samples of a file or from Python, and any test samples that come with them."""

    @abstractmethod
    def learn(self, given: Recordings, rows: np.ndarray, simulator: Simulator) -> dict[str, Any]:
        """From the training rows, all that `play` and a prediction need."""

    @abstractmethod
    def play(self, samples: Recordings, simulator: Simulator) -> Inputs:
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


def _check_one_source(path: str | None, data: UserData) -> None:
    if (path is None) == (data is None):
        raise InputError('Give task.path=FILE or, from Python, task={"data": (samples, labels)}.')


def input_window(simulator: Simulator) -> float:
    if simulator.response_start < 4 * simulator.dt:
        raise InputError(
            f"sim.response_start={simulator.response_start:g} is too early: a sample is played "
            "before it, which takes at least four steps."
        )
    return simulator.response_start


def keys_to_read_alike(recipe: Stored) -> dict[str, Any]:
    """Those by which further samples are read as a run's own were."""
    from_first = recipe.get("from_first") or None  # None looks at their clock
    return {
        "order": recipe.get("order"),
        "unit": recipe.get("unit"),
        "rules": recipe.get("rules", {}),
        "from_first": from_first if rules_of(recipe).aligns_in_time else False,
    }


def _labels(recordings: Recordings) -> np.ndarray:
    if recordings.labels is None:
        raise InputError(f"{recordings.source} has no labels, which training and testing need.")
    return recordings.labels


def _classes(given: Recordings, stored: Stored | None) -> list[str]:
    if stored is None:
        check_classes(given.source, _labels(given), given.names)
    classes = sorted(set(map(str, _labels(given).tolist())), key=natural)
    if not 2 <= len(classes) <= MOST_CLASSES:
        raise InputError(f"{given.source} has {len(classes)} classes, not 2 to {MOST_CLASSES}.")
    return classes


def _answers(recordings: Recordings, classes: list[str]) -> np.ndarray:
    """Indices into the classes or, without any, values."""
    names = list(map(str, _labels(recordings).tolist()))
    answers: list[float | None]
    if classes:
        answers = [index if index >= 0 else None for index in class_indices(names, classes)]
        fault = "the class '{}' is not among the training ones"
    else:
        answers = [parse_number(name, ".") for name in names]
        fault = "the target '{}' is missing, or no number"
    if None in answers:
        row = answers.index(None)
        sample = recordings.names[row]
        raise InputError(f"{recordings.source}, sample {sample}: {fault.format(names[row])}.")
    return np.array(answers)
