"""Name a sample's class by which output fires first."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import torch
from matplotlib.figure import Figure
from torch import Tensor

from spikerl.arrays import as_tensor
from spikerl.drawing import literal
from spikerl.engines.rollout import Rollout
from spikerl.engines.simulator import Simulator
from spikerl.errors import InputError, check_number
from spikerl.models.network import Network
from spikerl.tasks.answers import earliest_names
from spikerl.tasks.base import Metrics, Stored, Task
from spikerl.tasks.episodes import Batch, Score
from spikerl.tasks.responding import first_to_fire, respond

Samples = tuple[Any, Any]  # (inputs, class indices), as tensors or arrays

SOFTNESS = 0.1  # ms; a lead of this much is one unit of logit
HASTE = 0.002  # per ms of the right output's spike time; keeps spikes from drifting to the end
REPEATS = 4  # noisy episodes of each sample, which are each other's baseline
# A sample is drawn in proportion to its last loss, within these limits: one that is already safe
# teaches nothing, and one that is hopeless must not take over.
_PRIORITY = (0.1, 1.0)


class Classification(Task):
    """Learns from `train`; `evaluate` scores `test`, and `validation` apart.

    Each is (inputs, class indices), with inputs of about unit size. The error is the cross-entropy
    of softmax(-first spikes / 0.1 ms), plus 0.002 for each ms that the right output takes. `jitter`
    is the deviation of Gaussian noise added to training inputs, against overfitting.
    """

    error_label = "loss"
    curve = "validation/accuracy"
    evaluated_on = "test rows"
    smallest_batch = REPEATS

    def __init__(
        self,
        train: Samples,
        validation: Samples,
        test: Samples,
        classes: Sequence[str],
        jitter: float = 0.0,
    ) -> None:
        check_number("jitter", jitter, least=0)
        self.jitter = jitter
        if len(set(classes)) != len(classes) or len(classes) < 2:
            raise InputError(f"classes={list(classes)} is not allowed: give two or more, distinct.")
        self.patterns, self.n_outputs = list(classes), len(classes)
        self.train, self.validation, self.test = map(self._checked, (train, validation, test))
        self.n_inputs = self.train.inputs.shape[-1]
        self._priority = np.ones(len(self.train.pattern))

    @property
    def populations(self) -> dict[str, int]:
        return dict.fromkeys(self.patterns, 1)

    def sample(self, start: int, count: int, generator: torch.Generator) -> Batch:
        bounds = self._priority.cumsum()
        draws = torch.rand(-(-count // REPEATS), generator=generator, dtype=torch.float64).numpy()
        group = np.arange(count) // REPEATS
        rows = bounds.searchsorted(draws * bounds[-1])[group]
        inputs, labels = self.train.inputs.numpy()[rows], self.train.pattern.numpy()[rows]
        if self.jitter:
            shifts = torch.randn(len(draws), *inputs.shape[1:], generator=generator).numpy()
            inputs += self.jitter * shifts[group]
        return Batch(*map(torch.from_numpy, (inputs, labels, group, rows)))

    def evaluation_batch(self, episodes: int, generator: torch.Generator) -> Batch:
        """Every test row once, however many episodes are asked for."""
        return self.test

    def score(self, batch: Batch, rollout: Rollout) -> Score:
        first, label = rollout.first_spikes.numpy(), batch.pattern.numpy()
        wanted = label[:, None] == np.arange(self.n_outputs)
        times = np.minimum(first, rollout.duration).astype(float)
        own = times[wanted]
        loss = np.logaddexp.reduce((own[:, None] - times) / SOFTNESS, axis=1)
        if batch.rows is not None:
            self._priority[batch.rows.numpy()] = loss.clip(*_PRIORITY)
        correct = first_to_fire(rollout.first_spikes) == batch.pattern
        missing = torch.from_numpy(wanted & np.isinf(first))
        return Score(torch.from_numpy(loss + HASTE * own), correct, missing)

    def validate(self, network: Network, simulator: Simulator) -> dict[str, float]:
        first = respond(network, simulator, self.validation.inputs)
        rollout = Rollout(first[..., None], self.n_outputs, simulator.dt, simulator.duration)
        score = self.score(self.validation, rollout)
        assert score.correct is not None
        return {
            "error": float(score.error.mean()),
            "accuracy": float(score.correct.double().mean()),
        }

    def evaluate(
        self, network: Network, simulator: Simulator, episodes: int = 1000, seed: int = 0
    ) -> dict[str, Any]:
        """Also the validation scores, and `confusion`: [true class][answer, then no answer]."""
        metrics = super().evaluate(network, simulator, episodes, seed)
        for name, value in self.validate(network, simulator).items():
            metrics[f"validation_{name}"] = value
        return metrics

    def summarise(self, parts: Iterable[tuple[Batch, Rollout]]) -> Metrics:
        parts = list(parts)
        confusion = np.zeros((self.n_outputs, self.n_outputs + 1), int)
        for batch, rollout in parts:
            answers = first_to_fire(rollout.first_spikes)
            np.add.at(confusion, (batch.pattern.numpy(), answers.numpy()), 1)
        metrics = super().summarise(parts)
        return {**metrics, "classes": list(self.patterns), "confusion": confusion.tolist()}

    def figures(
        self, network: Network, simulator: Simulator, metrics: Metrics
    ) -> Iterator[tuple[str, Figure]]:
        yield "confusion_matrix", _confusion(np.array(metrics["confusion"]), metrics["classes"])

    @classmethod
    def decode(cls, first_spikes: Tensor, stored: Stored) -> np.ndarray:
        return earliest_names(first_spikes, stored["classes"])

    def state_dict(self) -> dict[str, Any]:
        return {"priority": torch.tensor(self._priority), "classes": list(map(str, self.patterns))}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._priority = state["priority"].numpy().copy()

    def _checked(self, samples: Samples) -> Batch:
        inputs = as_tensor("The inputs", samples[0], torch.float32).detach().cpu()
        labels = as_tensor("The classes", samples[1], torch.float64).cpu()
        known = torch.isin(labels, torch.arange(self.n_outputs))
        if labels.shape != (len(inputs),) or not len(labels) or not known.all():
            raise InputError(
                f"Each split needs rows, each with a class index from 0 to {self.n_outputs - 1}."
            )
        return Batch(inputs, labels.long())


def _confusion(counts: np.ndarray, classes: list[str]) -> Figure:
    names = [literal(name) for name in classes]
    answers = [*names, "(silent)"] if counts[:, -1].any() else names
    counts = counts[:, : len(answers)]
    size = min(12.0, 3.6 + 0.25 * len(names))
    figure = Figure(figsize=(size + 0.5, size), layout="constrained")
    axes = figure.subplots()
    axes.imshow(counts, cmap="Blues", vmin=0)
    for row, column in np.argwhere(counts):
        colour = "white" if counts[row, column] > counts.max() / 2 else "black"
        axes.text(column, row, str(counts[row, column]), ha="center", va="center", color=colour)
    axes.set_xticks(range(len(answers)), answers, rotation=40, ha="right")
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel="first output to fire", ylabel="true class", title="Test rows")
    return figure
