"""Tasks that learn from a set of samples with known answers."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from spikerl.arrays import ceil_div
from spikerl.engines import Inputs, Rollout, Simulator
from spikerl.errors import check_number
from spikerl.models import Network
from spikerl.tasks import (
    Batch,
    Evaluation,
    Metrics,
    RepeatSizing,
    Rows,
    Source,
    Task,
    first_spike_rollouts,
)

Samples = tuple[Inputs | np.ndarray, Tensor | np.ndarray]  # (inputs, answers)


class _ByRows(RepeatSizing):
    task: "SampledTask"

    def sizes(self) -> dict[str, Any]:
        """More samples can support more neurons and weaker inputs, and need more episodes."""
        rows = len(self.task.train)
        return {
            "network.hidden": int(np.clip(2 * math.sqrt(rows), 32, 256)),
            "train.episodes": int(np.clip(round(400 * rows, -4), 300_000, 15_000_000)),
            "train.batch_size": 256 if rows < 1000 else 512 if rows < 10_000 else 1024,
            "optimizer.shrinkage": round(min(0.1, 1.3 / math.sqrt(rows)), 4),
        }


class HeldOut(Evaluation):
    task: "SampledTask"
    evaluated_on = "test rows"
    watched: tuple[str, ...] = ("error",)  # the scores that `validate` reports

    def evaluation_batch(self, episodes: int, generator: torch.Generator) -> Batch:
        """Every test row once, however many episodes are asked for."""
        return self.task.test

    def validate(self, network: Network, simulator: Simulator) -> dict[str, float]:
        metrics = self.summarise(first_spike_rollouts(network, simulator, self.task.validation, 0))
        return {name: metrics[name] for name in self.watched}

    def evaluate(
        self, network: Network, simulator: Simulator, episodes: int = 1000, seed: int = 0
    ) -> Metrics:
        """On the test rows, and with the validation scores."""
        held_out = self.validate(network, simulator)
        metrics = super().evaluate(network, simulator, episodes, seed)
        return metrics | {f"validation_{name}": value for name, value in held_out.items()}

    def summarise(self, parts: Iterable[tuple[Batch, Rollout]]) -> Metrics:
        parts = list(parts)
        return super().summarise(parts) | self.own_metrics(parts)

    def own_metrics(self, parts: list[tuple[Batch, Rollout]]) -> Metrics:
        return {}


class SplitSource(Source):
    """Of a task that split a file by its `seed`, and lists how in its `split_files`."""

    def files(self) -> Mapping[str, Rows]:
        return {**super().files(), **self.task.split_files}

    def caveat_for_weights(self) -> str:
        return (
            f"The test samples and the scaling follow from seed={self.task.seed}. If the weights "
            "were trained with another, some are their training samples: use that seed, or run=DIR."
        )


class SampledTask(Task):
    """Learns from `train`; `evaluate` scores `test`, and `validation` apart.

    Args:
        jitter: the deviation of Gaussian noise added to training inputs, against overfitting.
        repeats: noisy episodes of each drawn sample, which are each other's baseline.
        least_priority: a sample is drawn in proportion to its last loss, from this up to 1. One
            that is already safe teaches nothing, and one that is hopeless must not take over.
        shared_priority: this times the squared mean priority is added to each. Where many samples
            stay wrong, as with noisy answers, that brings the draws back towards even.
    """

    offers = [HeldOut, _ByRows]

    def __init__(
        self,
        train: Batch,
        validation: Batch,
        test: Batch,
        jitter: float = 0.0,
        *,
        repeats: int = 4,
        least_priority: float = 0.1,
        shared_priority: float = 0.0,
    ) -> None:
        check_number("jitter", jitter, least=0)
        check_number("repeats", repeats, least=2, whole=True)
        check_number("least_priority", least_priority, above=0, most=1)
        check_number("shared_priority", shared_priority, least=0)
        self.train = train
        self.validation = validation
        self.test = test
        self.jitter = jitter
        self.repeats = repeats
        self.least_priority = least_priority
        self.shared_priority = shared_priority
        self.n_inputs = train.inputs.shape[-1]
        self._priority = np.ones(len(train))
        self._chances: np.ndarray | float = 1.0  # a factor on each sample's priority

    def sample(self, start: int, count: int, generator: torch.Generator) -> Batch:
        shared = self.shared_priority * self._priority.mean() ** 2 if self.shared_priority else 0.0
        bounds = ((self._priority + shared) * self._chances).cumsum()
        draws = torch.rand(ceil_div(count, self.repeats), generator=generator, dtype=torch.float64)
        drawn = bounds.searchsorted(draws.numpy() * bounds[-1])
        group = np.arange(count) // self.repeats
        rows = drawn[group]
        return Batch(
            inputs=self.training_inputs(drawn, generator)[group],
            pattern=torch.from_numpy(self.train.pattern.numpy()[rows]),
            group=torch.from_numpy(group),
            rows=torch.from_numpy(rows),
            target=None if self.train.target is None else self.train.target[rows],
            repeats=self.repeats,
        )

    def training_inputs(self, rows: np.ndarray, generator: torch.Generator) -> Any:
        """These samples' inputs as an array or as spikes, varied as they are for training."""
        inputs = np.asarray(self.train.inputs)[rows]
        if self.jitter:
            inputs += self.jitter * torch.randn(inputs.shape, generator=generator).numpy()
        return inputs

    def note_losses(self, batch: Batch, loss: ArrayLike) -> None:
        """Those of a training batch's episodes set how often their samples are drawn."""
        if batch.rows is not None:
            self._priority[batch.rows.numpy()] = np.asarray(loss).clip(self.least_priority, 1.0)

    def state_dict(self) -> dict[str, Any]:
        return {"priority": torch.tensor(self._priority)}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._priority = state["priority"].numpy().copy()


def joined_first_spikes(parts: list[tuple[Batch, Rollout]]) -> Tensor:
    return torch.cat([rollout.first_spikes for _, rollout in parts])
