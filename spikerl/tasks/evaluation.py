"""Runs a network without learning, and judges it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import ClassVar

import torch
from torch import Tensor

from spikerl.engines import Rollout, Simulator
from spikerl.errors import check_number
from spikerl.models import Network
from spikerl.progress import evaluation_progress
from spikerl.seeds import draw_seed, seeded_generator
from spikerl.tasks.episodes import Batch
from spikerl.tasks.parts import Metrics, Part, Rows

EVALUATION_BATCH = 400  # episodes simulated at once, which bounds the memory of an evaluation


def rollouts(
    network: Network, simulator: Simulator, inputs: Tensor, generator: torch.Generator, spikes: str
) -> Iterator[tuple[slice, Rollout]]:
    """Each part of the inputs, and what the network did on it."""
    with evaluation_progress(len(inputs)) as advance:
        for start in range(0, len(inputs), EVALUATION_BATCH):
            rows = slice(start, start + EVALUATION_BATCH)
            rollout = simulator.run(
                network, inputs[rows], seed=draw_seed(generator), eligibility=False, spikes=spikes
            )
            advance(len(rollout.spike_times))
            yield rows, rollout.on_cpu()


def respond(network: Network, simulator: Simulator, inputs: Tensor, seed: int = 0) -> Tensor:
    """[rows, outputs]: the first spikes."""
    parts = rollouts(network, simulator, inputs, seeded_generator(seed, "evaluation"), "first")
    return torch.cat([rollout.first_spikes for _, rollout in parts])


class Evaluation(Part):
    """How a network is judged: by default, by the mean `score` of fresh episodes.

    Attributes:
        error_label: the error's name and unit.
        evaluated_on: what `evaluate` counts.
        advice: its own words for a run that is "silent", "saturated" or "flat".
        cheap_validation: log `validate` at every checkpoint, even if no weights are chosen by it.
        flat_when_solved: a reward that has stopped varying means success.
        kept_with_weights: keys of the task's `state_dict` that the best weights depend on.
    """

    error_label = "error"
    evaluated_on = "episodes"
    advice: ClassVar[Mapping[str, str]] = {}
    cheap_validation = True
    flat_when_solved = False
    kept_with_weights: Sequence[str] = ()

    def evaluation_batch(self, episodes: int, generator: torch.Generator) -> Batch:
        """The episodes to evaluate on, and to draw: by default, as in training."""
        return self.task.sample(0, episodes, generator)

    def evaluation_rollouts(
        self, network: Network, simulator: Simulator, episodes: int, seed: int, spikes: str
    ) -> Iterator[tuple[Batch, Rollout]]:
        """The episodes behind `evaluate`, on noise that no training run has seen."""
        check_number("episodes", episodes, least=1, whole=True)
        self.task.check(simulator)
        generator = seeded_generator(seed, "evaluation")
        batch = self.evaluation_batch(episodes, generator)
        for rows, rollout in rollouts(network, simulator, batch.inputs, generator, spikes):
            yield batch[rows], rollout

    def evaluate(
        self, network: Network, simulator: Simulator, episodes: int = 1000, seed: int = 0
    ) -> Metrics:
        """The mean `error` and, if the task has one, `accuracy`; in all and for each pattern."""
        parts = self.evaluation_rollouts(network, simulator, episodes, seed, self.task.spikes)
        return self.summarise(parts)

    def summarise(self, parts: Iterable[tuple[Batch, Rollout]]) -> Metrics:
        patterns, scores, silent = [], [], []
        for batch, rollout in parts:
            patterns.append(batch.pattern)
            scores.append(self.task.score(batch, rollout))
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
                for chosen in (values[pattern == index] for index in range(len(self.task.patterns)))
            ]
        metrics["silent_outputs"] = float(torch.cat(silent).double().mean())
        metrics["evaluation_episodes"] = len(pattern)
        return metrics

    def headline(self, metrics: Metrics) -> str:
        """The result in a few words, for the log."""
        text = f"{self.error_label} {metrics['error']:.4g}"
        if "accuracy" not in metrics:
            return text
        worst = min(value for value in metrics["accuracy_by_pattern"] if value is not None)
        return f"{text}, accuracy {metrics['accuracy']:.1%} (worst pattern {worst:.1%})"

    def objective(self, metrics: Metrics) -> float:
        """The number that Hydra's sweepers minimise. It must not come from test samples."""
        return float(metrics["validation_error" if "validation_error" in metrics else "error"])

    def files(self, network: Network, simulator: Simulator, seed: int) -> Mapping[str, Rows]:
        """CSV files of results, by name, that training and the evaluate command write."""
        return {}

    def validate(self, network: Network, simulator: Simulator) -> dict[str, float]:
        """Scores on held-out samples that may be watched while training."""
        return {}

    def merit(self, validation: Mapping[str, float]) -> float:
        """From `validate`'s scores, the number by which the best weights are chosen."""
        return -validation["error"]

    def margin(self, validation: Mapping[str, float]) -> float:
        """How far short of this merit later weights may fall by chance, and still be kept."""
        return 0.0
