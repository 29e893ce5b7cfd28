"""What the classifiers of series and of spikes share: a recording, and then a response window."""

import logging
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spikerl.data.preprocessing.splits import SPLITS, stratified_split
from spikerl.data.recordings.samples import Recordings, natural
from spikerl.data.tables.labels import MOST_CLASSES
from spikerl.data.tables.spellings import class_indices
from spikerl.engines.simulator import Simulator
from spikerl.errors import InputError
from spikerl.models.network import Network
from spikerl.reporting.drawing import literal
from spikerl.tasks.base import Metrics, Rows
from spikerl.tasks.supervised.classification import Classification
from spikerl.tasks.supervised.sampled import Samples

log = logging.getLogger(__name__)


class RecordedTask(Classification):
    evaluated_on = "test samples"
    source = "training samples"
    sample_heading = "sample"
    _recipe: dict[str, Any]  # all that a prediction needs, and a "fingerprint" of the samples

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
        places = zip(given.names, (SPLITS[index] for index in split), strict=True)
        self._files = {"split.csv": [("sample", "split"), *places]}
        self._files.update({"columns.csv": given.columns} if given.columns else {})
        log.info(
            "%d classes; %d samples for training, %d for validation and %d for testing.",
            len(classes), *map(len, rows),
        )  # fmt: skip
        return classes, rows, answers

    def sizes(self) -> dict[str, int]:
        rows = len(self.train)
        return {
            "network.hidden": int(np.clip(1.3 * rows**0.5, 48, 96)),
            "train.episodes": int(np.clip(round(400 * rows, -4), 500_000, 3_000_000)),
            "train.batch_size": 256 if rows < 1000 else 512,
        }

    def files(self) -> Mapping[str, Rows]:
        return self._files

    def caveat_for_weights(self) -> str:
        return f"The split and the scaling follow from seed={self.seed}: use the weights' own."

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

    def figures(
        self, network: Network, simulator: Simulator, metrics: Metrics
    ) -> Iterator[tuple[str, Figure]]:
        yield from super().figures(network, simulator, metrics)
        shown = self.test[np.unique(self.test.pattern.numpy(), return_index=True)[1][:4]]
        spikes = simulator.run(network, shown.inputs, seed=0, eligibility=False).spike_times.cpu()
        figure = Figure(figsize=(12, 5.6), layout="constrained")
        axes = figure.subplots(2, len(shown), sharex=True, sharey="row", squeeze=False)
        for index, (top, raster) in enumerate(axes.T):
            label, times = int(shown.pattern[index]), spikes[index].numpy()
            self.draw_input(top, shown.inputs[index : index + 1], simulator)
            top.set_title(literal(self.patterns[label]))
            neuron, time = np.nonzero(np.isfinite(times))[0], times[np.isfinite(times)]
            kinds = np.where(neuron >= self.n_outputs, 0, np.where(neuron == label, 2, 1))
            for kind, name in enumerate(("hidden", "other outputs", "right output")):
                raster.plot(time[kinds == kind], neuron[kinds == kind], ".", label=name)
            raster.axvline(simulator.response_start, color="black", lw=0.6, ls=":", label="window")
            raster.set(xlabel="time (ms)", xlim=(0, simulator.duration))
        axes[0, 0].set_ylabel("input")
        axes[1, 0].set_ylabel("neuron")
        figure.legend(*axes[1, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
        yield "samples", figure

    @abstractmethod
    def draw_input(self, axes: Axes, sample: Any, simulator: Simulator) -> None:
        """A batch of one, over time in ms."""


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
