"""Give a measured quantity by how much one output leads another."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from spikerl.engines import Rollout, Simulator
from spikerl.engines.inputs import as_inputs
from spikerl.errors import InputError
from spikerl.tasks import Batch, Metrics, Predictions, Rows, Score, Stored, earliest_names
from spikerl.tasks.supervised.sampled import HeldOut, SampledTask, Samples, joined_first_spikes

LEAD = 0.3  # ms by which "more" leads "less" for each standard deviation above the mean
_USUAL_TIME = 2.0  # ms
_PULL = 0.1  # per ms² from that time: keeps the pair inside the episode


class _ExplainedVariance(HeldOut):
    task: "Regression"
    error_label = "squared error (variances)"
    watched = ("error", "r2")

    def own_metrics(self, parts: list[tuple[Batch, Rollout]]) -> Metrics:
        wanted = torch.cat([batch.target for batch, _ in parts if batch.target is not None])
        times = joined_first_spikes(parts).clamp(max=parts[0][1].duration).double()
        squared = float(((_standard_scores(times) - wanted) ** 2).mean())
        variance = float(wanted.var(correction=0))
        # As in scikit-learn, a constant that is missed scores 0.
        r2 = 1 - squared / variance if variance else float(squared == 0)
        return {"r2": r2, "rmse": squared**0.5 * self.task.scale}

    def margin(self, validation: Mapping[str, float]) -> float:
        """One standard error of the mean squared error."""
        return validation["error"] * (2 / len(self.task.validation)) ** 0.5

    def headline(self, metrics: Metrics) -> str:
        return f"R² {metrics['r2']:.3f}, root mean squared error {metrics['rmse']:.4g}"


class Regression(SampledTask):
    """Each split is (inputs, values). The error is the squared one, in training variances."""

    n_outputs = 2
    offers = [_ExplainedVariance]

    def __init__(
        self,
        train: Samples,
        validation: Samples,
        test: Samples,
        name: str,
        jitter: float,
        **options: Any,
    ) -> None:
        self.name = name
        self.centre = float(np.asarray(train[1]).mean())
        self.scale = float(np.asarray(train[1]).std())
        if not self.scale:
            raise InputError(
                f"'{name}' is the same in all training rows: there is nothing to learn."
            )
        splits = self._batch(train), self._batch(validation), self._batch(test)
        super().__init__(*splits, jitter, **options)

    def score(self, batch: Batch, rollout: Rollout) -> Score:
        """Samples are drawn evenly: favouring the hard ones would move the mean that is fitted."""
        assert batch.target is not None
        times = rollout.first_spikes.clamp(max=rollout.duration).double()
        error = (_standard_scores(times) - batch.target) ** 2
        if batch.rows is not None:
            error += _PULL * (times.mean(1) - _USUAL_TIME) ** 2
        return Score(error, missing=rollout.first_spikes.isinf())

    def check(self, simulator: Simulator) -> None:
        self._duration = simulator.duration

    def state_dict(self) -> dict[str, Any]:
        quantity = {"centre": self.centre, "scale": self.scale, "duration": self._duration}
        return {**super().state_dict(), "quantity": quantity}

    def _batch(self, samples: Samples) -> Batch:
        standard = torch.from_numpy((np.asarray(samples[1], float) - self.centre) / self.scale)
        return Batch(
            as_inputs(samples[0]), torch.zeros(len(standard), dtype=torch.int64), target=standard
        )


def quantities(first_spikes: Tensor, quantity: Mapping[str, float]) -> np.ndarray:
    """In the user's units. A silent output counts as firing at the episode's end."""
    times = first_spikes.clamp(max=quantity["duration"]).double()
    return _standard_scores(times).numpy() * quantity["scale"] + quantity["centre"]


def _standard_scores(times: Tensor) -> Tensor:
    return (times[:, 1] - times[:, 0]) / LEAD


class ClassOrQuantity(Predictions):
    """For a task that turns out to be either, and whose stored state tells which."""

    def decode(self, first_spikes: Tensor, stored: Stored) -> np.ndarray:
        if "quantity" in stored:
            return quantities(first_spikes, stored["quantity"])
        classes = stored["table"]["outputs"] if "table" in stored else stored["classes"]
        return earliest_names(first_spikes, classes, stored.get("text_labels", False))

    def prediction_rows(self, first_spikes: Tensor, stored: Stored) -> Rows:
        if "quantity" not in stored:
            return super().prediction_rows(first_spikes, stored)
        values = self.decode(first_spikes, stored).tolist()
        return [["prediction"], *([f"{value:.7g}"] for value in values)]
