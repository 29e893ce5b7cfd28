"""The contract between a task and all that trains, evaluates, draws or applies it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import torch
from torch import Tensor

from spikerl.arrays import as_tensor
from spikerl.engines.rollout import Rollout
from spikerl.engines.simulator import Simulator
from spikerl.errors import InputError, check_number
from spikerl.models.network import Network
from spikerl.seeds import seeded_generator
from spikerl.tasks.episodes import Batch, Score
from spikerl.tasks.evaluation import rollouts

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Metrics = dict[str, Any]
Rows = Iterable[Sequence[object]]  # of a CSV file, header first
# All that a prediction has: the run's `Task.state_dict()`, its task's "keys" and its "simulator".
Stored = Mapping[str, Any]


class Task(ABC):
    """Draws inputs and scores spikes. Set `n_inputs` and `n_outputs`; define `sample` and `score`.

    Under Hydra, the constructor's arguments are the `task.*` keys. One named `seed` or `simulator`
    receives the run's, and `stored_state` a stored run's `state_dict`. A class method `from_keys`,
    if there is one, is called in its place. All else here has a default, to override as needed.
    """

    n_inputs: int
    n_outputs: int
    patterns: Sequence[str] = ("all",)  # names for the kinds of episode, which are logged apart
    spikes = "first"  # or "all", if `score` reads more than the outputs' first spikes

    error_label = "error"  # with its unit, for figures
    curve = "error/mean"  # the column of history.csv that a report leads with
    evaluated_on = "episodes"  # what `evaluate` counts
    fixed_patterns = False  # each pattern is one input, so that the paper's decay fits apply
    advice: ClassVar[Mapping[str, str]] = {}  # its own words for a silent, saturated or flat run
    cheap_validation = True  # so that it is logged at every checkpoint, even if nothing is chosen
    flat_when_solved = False  # whether a reward that has stopped varying means success
    kept_with_weights: Sequence[str] = ()  # keys of `state_dict` that the best weights depend on
    eligibility_copies = 1  # that training holds at once, for the estimate of memory
    source = "training data"  # what `task.path` names, for messages
    sample_heading = "row"  # of the first column of predictions.csv
    file_keys: Sequence[str] = ()  # say how one file is read, so predict takes them afresh

    @property
    def smallest_batch(self) -> int:
        """The fewest episodes in which each has another to be compared with."""
        return 2 * len(self.patterns)

    @property
    def populations(self) -> dict[str, int]:
        """The name and size of each group of outputs, in order."""
        return {"outputs": self.n_outputs}

    @abstractmethod
    def sample(self, start: int, count: int, generator: torch.Generator) -> Batch:
        """Training episodes number `start` to `start + count`. Draw only from `generator`."""

    @abstractmethod
    def score(self, batch: Batch, rollout: Rollout) -> Score: ...

    def end_after(self, batch: Batch) -> tuple[Tensor, float] | None:
        """For each training episode an output, and the ms after its spike that can still matter."""
        return None

    def attach(self, network: Network, simulator: Simulator) -> None:  # noqa: B027
        """Told by the trainer, for a task that runs the network itself in order to sample."""

    def close(self) -> None:  # noqa: B027
        """Let go of files or environments. The task must still work if it is used again."""

    def sizes(self) -> dict[str, Any]:
        """Its network.hidden, train.episodes, train.batch_size or optimizer.lr, where null."""
        return {}

    def check(self, simulator: Simulator) -> None:  # noqa: B027
        """Refuse a simulator that this task cannot be learned with."""

    def state_dict(self) -> dict[str, Any]:
        """What `sample`, `score` and predictions need again: tensors and plain values."""
        return {}

    def load_state_dict(self, state: dict[str, Any]) -> None:  # noqa: B027
        pass

    # Evaluation

    def evaluation_batch(self, episodes: int, generator: torch.Generator) -> Batch:
        return self.sample(0, episodes, generator)

    def validate(self, network: Network, simulator: Simulator) -> dict[str, float]:
        """Scores on held-out samples that may be watched while training."""
        return {}

    def merit(self, validation: Mapping[str, float]) -> float:
        """From `validate`'s scores, the number by which the best weights are chosen."""
        return -validation["error"]

    def margin(self, validation: Mapping[str, float]) -> float:
        """How far short of this merit later weights may fall by chance, and still be kept."""
        return 0.0

    def evaluation_rollouts(
        self, network: Network, simulator: Simulator, episodes: int, seed: int, spikes: str
    ) -> Iterator[tuple[Batch, Rollout]]:
        """The episodes behind `evaluate`, on noise that no training run has seen."""
        check_number("episodes", episodes, least=1, whole=True)
        self.check(simulator)
        generator = seeded_generator(seed, "evaluation")
        batch = self.evaluation_batch(episodes, generator)
        for rows, rollout in rollouts(network, simulator, batch.inputs, generator, spikes):
            yield batch[rows], rollout

    def evaluate(
        self, network: Network, simulator: Simulator, episodes: int = 1000, seed: int = 0
    ) -> Metrics:
        """The mean `error` and, if the task has one, `accuracy`; in all and for each pattern."""
        parts = self.evaluation_rollouts(network, simulator, episodes, seed, self.spikes)
        return self.summarise(parts)

    def summarise(self, parts: Iterable[tuple[Batch, Rollout]]) -> Metrics:
        patterns, scores, silent = [], [], []
        for batch, rollout in parts:
            patterns.append(batch.pattern)
            scores.append(self.score(batch, rollout))
            silent.append(rollout.first_spikes.isinf())
        pattern = torch.cat(patterns)
        columns = {"error": torch.cat([score.error for score in scores])}
        if scores[0].correct is not None:
            columns["accuracy"] = torch.cat([s.correct for s in scores if s.correct is not None])
        metrics: Metrics = {}
        for name, values in columns.items():
            metrics[name] = float(values.double().mean())
            metrics[f"{name}_by_pattern"] = [
                float(chosen.double().mean()) if len(chosen) else None
                for chosen in (values[pattern == index] for index in range(len(self.patterns)))
            ]
        metrics["silent_outputs"] = float(torch.cat(silent).double().mean())
        metrics["evaluation_episodes"] = len(pattern)
        return metrics

    def headline(self, metrics: Metrics) -> str:
        text = f"{self.error_label} {metrics['error']:.4g}"
        if "accuracy" not in metrics:
            return text
        worst = min(value for value in metrics["accuracy_by_pattern"] if value is not None)
        return f"{text}, accuracy {metrics['accuracy']:.1%} (worst pattern {worst:.1%})"

    def objective(self, metrics: Metrics) -> float:
        """The number that Hydra's sweepers minimise. It must not come from test samples."""
        return float(metrics["validation_error" if "validation_error" in metrics else "error"])

    def caveat_for_weights(self) -> str | None:
        """What an evaluation of weights without their run may get wrong."""
        return None

    # What it adds to a run folder

    def files(self) -> Mapping[str, Rows]:
        """CSV files, by name, that are written as training starts."""
        return {}

    def figures(
        self, network: Network, simulator: Simulator, metrics: Metrics
    ) -> Iterable[tuple[str, "Figure"]]:
        """(name, figure) pairs for figures/ and TensorBoard, after `evaluate`."""
        return ()

    def animate(self, network: Network, simulator: Simulator, path: Path, seed: int) -> None:
        raise InputError("evaluation.animate=true is not allowed: this task has nothing to film.")

    def mark_raster(self, axes: "Axes", episode: Batch) -> None:  # noqa: B027
        """Draw on one episode's raster of (time in ms, neuron). Labels join the legend."""

    # A stored run. These are class methods, because its files or environment may be gone.

    @classmethod
    def encode(cls, raw: Any, stored: Stored) -> Tensor:
        """The network's inputs for a batch in the user's units."""
        return as_tensor("The inputs", raw, torch.float32)

    @classmethod
    def decode(cls, first_spikes: Tensor, stored: Stored) -> np.ndarray:
        """An answer for each row of [episodes, outputs] in ms: by default, those times."""
        return first_spikes.numpy()

    @classmethod
    def read_inputs(cls, path: Path, stored: Stored) -> tuple[Sequence[object], Tensor]:
        """For the predict command: what each sample of a file is called, and their inputs."""
        raise InputError(
            "This run was not trained on a table or another file, so predict has no columns to "
            "match. From Python, use spikerl.load_run(DIR).predict(inputs)."
        )

    @classmethod
    def prediction_rows(cls, first_spikes: Tensor, stored: Stored) -> Rows:
        """For the predict command: a header, and then each sample's cells."""
        yield [f"first spike of output {k} (ms)" for k in range(first_spikes.shape[1])]
        yield from first_spikes.tolist()

    @classmethod
    def settled_keys(cls, keys: Mapping[str, Any]) -> dict[str, Any]:
        """Keys whose meaning could change with time, as a new run should store them."""
        return {}

    @classmethod
    def foreign_key(cls, keys: Mapping[str, Any]) -> str | None:
        """A key whose value would run code that only `trust` allows."""
        return None
