"""What a task may offer besides `sample` and `score`, but for its evaluation."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import torch
from torch import Tensor

from spikerl.arrays import UserData, as_tensor
from spikerl.engines import Inputs, InputSpikes, InputSteps, Rollout, Simulator
from spikerl.errors import InputError
from spikerl.models import Network
from spikerl.tasks.episodes import Batch

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Metrics = dict[str, Any]
Rows = Iterable[Sequence[object]]  # of a CSV file, header first
# All that a prediction has: the run's `Task.state_dict()`, its task's "keys" and its "simulator".
Stored = Mapping[str, Any]


class Part:
    """`Evaluation.of(task)` gives a task's, and so for the others.

    A part is made afresh for each use, so all state is the `task`'s.
    """

    def __init__(self, task: Any) -> None:
        self.task = task

    @classmethod
    def of(cls, task: Any, built_in: Mapping[type, type] | None = None) -> Self:
        """That of a task or a task class. `built_in` has further ones, by task class."""
        kind = task if isinstance(task, type) else type(task)
        return combined(cls.offered_by(kind, built_in or {}))(task)

    @classmethod
    def offered_by(cls, kind: type, built_in: Mapping[type, type]) -> tuple[type, ...]:
        """By a task class and its parents, nearest first: the order in which they inherit."""
        offered = []
        for task_class in kind.__mro__:
            offered += _offers(task_class)
            if task_class in built_in:
                offered.append(built_in[task_class])
        parts = [part for part in dict.fromkeys([*offered, cls]) if issubclass(part, cls)]
        inherited = {parent for part in parts for parent in part.__mro__[1:]}
        return tuple(part for part in parts if part not in inherited)


@functools.lru_cache(maxsize=256)
def combined(parts: tuple[type, ...]) -> type:
    """One class that inherits from them all."""
    return type(parts[0].__name__, parts, {})


def _offers(kind: type) -> list[type]:
    offers = vars(kind).get("offers", ())
    listed = list(offers) if isinstance(offers, list | tuple) else [offers]
    if any(isinstance(each, Part) for each in listed):
        raise InputError(f"{kind.__name__}.offers takes classes: drop the () after each.")
    return [each for each in listed if isinstance(each, type)]


class Sizing(Part):
    """How large a run is.

    Attributes:
        eligibility_copies: that training holds at once, for the estimate of memory.
    """

    eligibility_copies = 1

    @property
    def smallest_batch(self) -> int:
        """The fewest episodes in which each has another to be compared with."""
        return 2 * len(self.task.patterns)

    def sizes(self) -> dict[str, float]:
        """For network.hidden, sim.duration, train.episodes, train.batch_size or optimizer.lr."""
        return {}


@dataclass(frozen=True)
class View:
    """What the user wants to see: the keys of these names in the section `evaluation`."""

    group_by: Sequence[str] = ()
    neurons: Sequence[int] | str | None = None
    align: str | None = None


class Pictures(Part):
    """How a run is shown. A figure that fails is reported, and costs the run nothing else.

    Attributes:
        curve: the column of history.csv that a report leads with.
        fixed_patterns: each pattern is one input, so that the paper's decay fits apply.
    """

    curve = "error/mean"
    fixed_patterns = False
    _view = View()

    @property
    def populations(self) -> dict[str, int]:
        """The name and size of each group of outputs, in order."""
        return {"outputs": self.task.n_outputs}

    def figures(
        self, network: Network, simulator: Simulator, metrics: Metrics
    ) -> Iterable[tuple[str, "Figure"]]:
        """(name, figure) pairs for figures/ and TensorBoard, given what `evaluate` returned."""
        return ()

    def _look_at(self, view: View, network: Network) -> None:
        """It refuses what could not be drawn, before a run begins."""
        self._view = view

    def mark_raster(self, axes: "Axes", episode: Batch) -> None:
        """Draw on one episode's raster of (time in ms, neuron). Labels join the legend."""

    def animate(self, network: Network, simulator: Simulator, path: Path, seed: int) -> None:
        """Write a film, for evaluation.animate=true."""
        raise InputError("evaluation.animate=true is not allowed: this task has nothing to film.")


class NumberedSamples(list[object]):
    """The numbers of a file's samples, with the file's own columns of ids, by their heading."""

    def __init__(self, numbers: Iterable[object], ids: Mapping[str, Sequence[str]]) -> None:
        super().__init__(numbers)
        self.ids = ids


class Predictions(Part):
    """How a stored run answers new inputs.

    Its `task` is only the class, since the task's files or environment may be gone. `stored` is
    the task's `state_dict`, with its "keys" and the run's "simulator".

    Attributes:
        sample_heading: of the first column of predictions.csv.
        reads: first, or all if an answer needs whole spike trains. Then `decode_all` gives it.
    """

    sample_heading = "row"
    reads = "first"

    def encode(self, raw: UserData, stored: Stored) -> Inputs:
        """The network's inputs for a batch in the user's units."""
        if isinstance(raw, InputSpikes | InputSteps):
            return raw
        return as_tensor("The inputs", raw, torch.float32)

    def decode(self, first_spikes: Tensor, stored: Stored) -> np.ndarray:
        """An answer for each row of [episodes, outputs] in ms: by default, those times."""
        return first_spikes.numpy()

    def decode_all(self, rollout: Rollout, stored: Stored) -> np.ndarray:
        """An answer for each episode, from all of its spikes: by default, those."""
        return rollout.spike_times[:, : rollout.n_outputs].numpy()

    def agent(self, network: Network, stored: Stored, seed: int) -> Any:
        """For `Run.agent`: an object with `reset` and `act`."""
        raise InputError("This run is not an agent's, which experiment=agent trains: use predict.")

    def read_inputs(self, path: Path, stored: Stored) -> tuple[Sequence[object], Inputs]:
        """For the predict command: what each sample of a file is called, and their inputs."""
        raise InputError(
            "This run was not trained on a table or another file, so predict has no columns to "
            "match. From Python, use spikerl.load_run(DIR).predict(inputs)."
        )

    def prediction_rows(self, first_spikes: Tensor, stored: Stored) -> Rows:
        """For the predict command: a header, and then each sample's cells.

        If it `reads` all, it is given what `decode_all` returned.
        """
        yield [f"first spike of output {k} (ms)" for k in range(first_spikes.shape[1])]
        yield from first_spikes.tolist()


class Source(Part):
    """The file or environment that a task comes from.

    For `settled_keys` and `foreign_key`, its `task` is only the class.

    Attributes:
        source: what `task.path` names, for messages.
        file_keys: the keys that say how one file is read, which predict takes afresh.
    """

    source = "training data"
    file_keys: Sequence[str] = ()

    def files(self) -> Mapping[str, Rows]:
        """CSV files, by name, that are written as training starts."""
        return {}

    def caveat_for_weights(self) -> str | None:
        """What an evaluation of weights without their run may get wrong."""
        return None

    def settled_keys(self, keys: Mapping[str, Any]) -> dict[str, Any]:
        """Keys whose meaning could change with time, as a new run should store them."""
        return {}

    def foreign_key(self, keys: Mapping[str, Any]) -> str | None:
        """A key whose value would run code that only `trust` allows."""
        return None


class RepeatSizing(Sizing):
    """Of a task whose baseline is the other `repeats` of the same sample."""

    @property
    def smallest_batch(self) -> int:
        return self.task.repeats
