"""What the tasks of series and of spikes share: a recording, and then a response window."""

import logging
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from spikerl.data.archives import are_measured, check_classes
from spikerl.data.preprocessing import SPLITS, split_rows, strata, stratified_split
from spikerl.data.recordings import Recordings, natural
from spikerl.data.tables import FORMAT_KEYS, MOST_CLASSES, class_indices, fingerprint
from spikerl.data.tables.numbers import parse_number
from spikerl.engines import Simulator
from spikerl.errors import InputError, check_choice
from spikerl.tasks import Evaluation, Sizing, Stored
from spikerl.tasks.supervised.classification import Classification
from spikerl.tasks.supervised.sampled import SampledTask, SplitSource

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


class RecordedTask(SampledTask):
    """A subclass is also a Classification or a Regression, and is made by `from_keys`."""

    offers = [_Evaluation, _Sizing, RecordingSource]
    for_quantities: Any = None  # the class that learns a measured target

    @classmethod
    def from_keys(cls, simulator: Simulator, **keys: Any) -> "RecordedTask":
        """`data` and `test_data` are (samples, labels) from Python, in place of the paths."""
        stored = keys.get("stored_state")
        known = {"label": "label", "sample": "sample", "time": "time", **keys}
        if stored and stored["recorded"].get("earlier"):
            known.update(earlier=True, from_first=False)
        _check_one_source(keys.get("path"), keys.get("data"))
        given, tested = cls.read(keys.get("path"), keys.get("data"), known)
        if keys.get("test_path") is not None or keys.get("test_data") is not None:
            _check_one_source(keys.get("test_path"), keys.get("test_data"))
            known.update(reading_rules(known | vars(given)), trials_path=None)
            first, second = cls.read(keys.get("test_path"), keys.get("test_data"), known)
            tested = second or first
        if keys.get("kind") is not None:
            check_choice("kind", keys["kind"], ("classes", "quantity"))
        measured = given.measured or are_measured(_labels(given))
        measured = (
            "quantity" in stored
            if stored
            else keys.get("kind", "quantity" * measured) == "quantity"
        )
        return (measured and cls.for_quantities or cls)(simulator, given, tested, **keys)

    def __init__(
        self,
        simulator: Simulator,
        given: Recordings,
        tested: Recordings | None,
        *,
        path: str | None = None,
        test_path: str | None = None,
        data: Any = None,
        test_data: Any = None,
        kind: str | None = None,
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
        self._given, self.seed, self.text_labels = given.source, seed, given.text_labels
        classes = _classes(given, stored_state) if isinstance(self, Classification) else []
        labels = _answers(given, classes)
        split = stratified_split(
            labels if classes else strata(labels), validation, None if tested else test, seed
        )
        rows = [np.flatnonzero(split == index) for index in range(len(SPLITS))]
        answers = [labels[own] for own in rows]
        if tested is not None:
            rows[2], answers[2] = np.arange(len(tested.names)), _answers(tested, classes)
        self.split_files = {"split.csv": split_rows("sample", given.names, split)}
        self.split_files.update({"columns.csv": given.columns} if given.columns else {})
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
    def read(path: str | None, data: Any, keys: Any) -> tuple[Recordings, Recordings | None]:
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


def reading_rules(recipe: Stored) -> dict[str, Any]:
    """Keys by which further samples are read as a run's own were."""
    rules = {name: recipe.get(name) for name in ("order", "unit", "earlier")}
    return rules | {
        "from_first": False if recipe.get("earlier") else recipe.get("from_first") or None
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
    answers: Any = (
        class_indices(names, classes) if classes else [parse_number(x, ".") for x in names]
    )
    if (wrong := -1 if classes else None) in answers:
        place, name = recordings.names[answers.index(wrong)], names[answers.index(wrong)]
        fault = (
            f"the class '{name}' is not among the training ones"
            if classes
            else f"the target '{name}' is missing, or no number"
        )
        raise InputError(f"{recordings.source}, sample {place}: {fault}.")
    return np.array(answers)
