"""Name a sample's class by which output fires first."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np
import torch
from torch import Tensor

from spikerl.arrays import as_tensor
from spikerl.engines import InputSpikes, Rollout
from spikerl.errors import InputError, check_choice, check_number
from spikerl.tasks import (
    Batch,
    Metrics,
    Predictions,
    Rows,
    Score,
    Stored,
    earliest_names,
    earliest_rows,
    first_to_fire,
    race,
)
from spikerl.tasks.supervised.sampled import HeldOut, SampledTask, Samples, joined_first_spikes


class _Accuracy(HeldOut):
    task: "Classification"
    error_label = "loss"
    watched = ("error", "accuracy", "balanced_accuracy")

    def own_metrics(self, parts: list[tuple[Batch, Rollout]]) -> Metrics:
        """`confusion` is [true class][answer, then no answer]."""
        labels = torch.cat([batch.pattern for batch, _ in parts])
        count = self.task.n_outputs
        confusion = np.zeros((count, count + 1), int)
        answers = joined_first_spikes(parts)
        np.add.at(confusion, (labels, first_to_fire(answers)), 1)
        sizes = confusion.sum(1)
        recalls = confusion.diagonal()[sizes > 0] / sizes[sizes > 0]
        counts = {"classes": list(self.task.patterns), "confusion": confusion.tolist()}
        return {"balanced_accuracy": float(recalls.mean()), **counts}

    def merit(self, validation: Mapping[str, float]) -> float:
        return validation["accuracy" if np.isscalar(self.task._chances) else "balanced_accuracy"]

    def margin(self, validation: Mapping[str, float]) -> float:
        """Two standard errors of the validation accuracy."""
        rows = len(self.task.validation)
        share = (self.merit(validation) * rows + 1) / (rows + 2)
        return 2 * float(np.sqrt(share * (1 - share) / rows))


class _Classes(Predictions):
    def decode(self, first_spikes: Tensor, stored: Stored) -> np.ndarray:
        return earliest_names(first_spikes, stored["classes"], stored.get("text_labels", False))

    def prediction_rows(self, first_spikes: Tensor, stored: Stored) -> Rows:
        return earliest_rows(first_spikes, stored["classes"])


class Classification(SampledTask):
    """Learns from `train`; `evaluate` scores `test`, and `validation` apart.

    Each is ([samples, inputs] of about unit size, [samples] of class indices). The error is the
    cross-entropy of softmax(-first spikes / 0.1 ms), plus 0.002 for each ms of the right output.

    Args:
        jitter: the deviation of Gaussian noise added to training inputs, against overfitting.
        class_weights: how often each class is drawn, relative to its share of the rows: balanced,
            or a number for any class by name.
        cut_after: end a training episode this many ms after the right output's spike.
        options: `repeats`, `least_priority` and `shared_priority`, for how samples are drawn.
    """

    offers = [_Accuracy, _Classes]
    text_labels = False  # whether the source had its labels as text, even if they spell numbers

    def __init__(
        self,
        train: Samples,
        validation: Samples,
        test: Samples,
        classes: Sequence[str],
        jitter: float = 0.0,
        *,
        class_weights: str | Mapping[Any, float] | None = None,
        cut_after: float | None = None,
        **options: Any,
    ) -> None:
        if len(set(classes)) != len(classes) or len(classes) < 2:
            raise InputError(f"classes={list(classes)} is not allowed: give two or more, distinct.")
        if cut_after is not None:
            check_number("cut_after", cut_after, least=0)
        self.patterns = list(classes)
        self.n_outputs = len(classes)
        self.cut_after = cut_after
        splits = self._checked(train), self._checked(validation), self._checked(test)
        super().__init__(*splits, jitter, **options)
        self.class_weights = self._weights(class_weights)
        if class_weights is not None:
            self._chances = self.class_weights[self.train.pattern.numpy()]

    def end_after(self, batch: Batch) -> tuple[Tensor, float] | None:
        return None if self.cut_after is None else (batch.pattern, self.cut_after)

    def score(self, batch: Batch, rollout: Rollout) -> Score:
        score, loss = race(batch, rollout)
        self.note_losses(batch, loss)
        return score

    def state_dict(self) -> dict[str, Any]:
        own = {"classes": list(map(str, self.patterns)), "text_labels": self.text_labels}
        return {**super().state_dict(), **own}

    def _weights(self, asked: str | Mapping[Any, float] | None) -> np.ndarray:
        weights = np.ones(self.n_outputs)
        names = list(map(str, self.patterns))
        if isinstance(asked, Mapping):
            for name, weight in asked.items():
                check_choice("class_weights", str(name), names)
                check_number("class_weights", weight, above=0)
                weights[names.index(str(name))] = weight
        elif asked is not None:
            check_choice("class_weights", asked, ["balanced"])
            weights /= np.bincount(self.train.pattern.numpy(), minlength=self.n_outputs).clip(1)
        return weights

    def _checked(self, samples: Samples) -> Batch:
        inputs = samples[0]
        if not isinstance(inputs, InputSpikes):
            inputs = as_tensor("The inputs", cast(Tensor, inputs), torch.float32).detach().cpu()
        labels = as_tensor("The classes", samples[1], torch.float64).cpu()
        known = torch.isin(labels, torch.arange(self.n_outputs))
        if labels.shape != (len(inputs),) or not len(labels) or not known.all():
            raise InputError(
                f"Each split needs rows, each with a class index from 0 to {self.n_outputs - 1}."
            )
        return Batch(inputs, labels.long())
