"""Scores on fresh trials: decisions, fixation, longer delays, and what a delay's spikes hold."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from spikerl.engines import Rollout, Simulator
from spikerl.errors import check_number
from spikerl.models import Network
from spikerl.progress import evaluation_progress
from spikerl.seeds import draw_seed, seeded_generator
from spikerl.tasks import Batch, Evaluation, Metrics
from spikerl.tasks.cognitive.decoding import conditions, counts, decoded
from spikerl.tasks.cognitive.trials import Trial

_AT_ONCE = 128  # trials
_KEPT = 1024  # trials whose conditions and spikes are analysed
_DELAY_FACTORS = 0.5, 1.0, 1.5, 2.0, 3.0


class TrialEvaluation(Evaluation):
    error_label, evaluated_on, flat_when_solved = "loss", "trials", True

    def evaluation_batch(self, episodes: int, generator: torch.Generator) -> Batch:
        trials = self.task.shown = self.task.test_trials(episodes, generator)
        return replace(self.task.batch(trials), rows=torch.arange(len(trials)))

    def runs(
        self, network: Network, simulator: Simulator, episodes: int, seed: int
    ) -> Iterator[tuple[Sequence[Trial], Batch, Rollout]]:
        check_number("episodes", episodes, least=1, whole=True)
        self.task.check(simulator)
        generator, count = seeded_generator(seed, "evaluation"), self.task.test_count(episodes)
        with evaluation_progress(count) as advance:
            for start in range(0, count, _AT_ONCE):
                trials = self.task.test_trials(min(_AT_ONCE, count - start), generator, start)
                yield trials, *self._run(network, simulator, trials, draw_seed(generator))
                advance(len(trials))

    def evaluation_rollouts(
        self, network: Network, simulator: Simulator, episodes: int, seed: int, spikes: str
    ) -> Iterator[tuple[Batch, Rollout]]:
        return (each[1:] for each in self.runs(network, simulator, episodes, seed))

    def evaluate(
        self, network: Network, simulator: Simulator, episodes: int = 512, seed: int = 0
    ) -> Metrics:
        """A trial counts towards the `accuracy` only if it was both decided right and held."""
        task, totals, kept = self.task, np.zeros((len(self.task.patterns), 5)), list[Any]()
        for trials, batch, rollout in self.runs(network, simulator, episodes, seed):
            decided, held, choice, *_ = task.verdict(batch, rollout)
            columns = (
                torch.ones(len(held)),
                task.score(batch, rollout).error,
                decided & held,
                decided,
                held,
            )
            np.add.at(totals, batch.pattern.numpy(), np.column_stack(columns))
            if len(kept) < _KEPT:
                ends = np.array([each.delay or (0, 0) for each in trials]) * task.step
                late = counts(rollout.spike_times[:, task.n_outputs :], ends.mean(1), ends[:, 1])
                kept += zip(trials, choice.tolist(), (decided & held).tolist(), late, strict=True)
        names = "error", "accuracy", "decisions_right", "fixation_held"
        metrics: Metrics = dict(
            zip(names, (totals[:, 1:].sum(0) / totals[:, 0].sum()).tolist(), strict=True)
        )
        for column, name in enumerate(names[:3], 1):
            metrics[f"{name}_by_pattern"] = [
                float(x[column] / x[0]) if x[0] else None for x in totals
            ]
        trials, choice, right, rates = zip(*kept, strict=True)
        metrics.update(evaluation_episodes=int(totals[:, 0].sum()), patterns=list(task.patterns))
        metrics["by_condition"] = _by_condition(trials, np.array(choice), np.array(right))
        if len(delayed := [k for k, each in enumerate(trials) if each.delay]) >= 16:
            labels = conditions([trials[k] for k in delayed]).items()
            metrics["decoded_in_delay"] = {
                name: decoded(np.array(rates)[delayed], x) for name, x in labels
            }
            some = [trials[k] for k in delayed[: max(16, episodes // 16)][:_AT_ONCE]]
            metrics["accuracy_by_delay"] = [
                self._stretched(network, simulator, some, x) for x in _DELAY_FACTORS
            ]
        return metrics

    def headline(self, metrics: Metrics) -> str:
        words = "accuracy {accuracy:.1%} (decisions right {decisions_right:.1%}, fixation held "
        return (words + "{fixation_held:.1%})").format(**metrics)

    def _run(
        self, network: Network, simulator: Simulator, trials: Sequence[Trial], seed: int
    ) -> tuple[Batch, Rollout]:
        batch = self.task.batch(trials)
        return batch, simulator.run(network, batch.inputs, seed=seed, eligibility=False).on_cpu()

    def _stretched(
        self, network: Network, simulator: Simulator, trials: Sequence[Trial], factor: float
    ) -> list[float]:
        """The mean delay in ms, the accuracy, and the number of trials."""
        trials = [each.with_delay(factor) for each in trials]
        decided, held, *_ = self.task.verdict(*self._run(network, simulator, trials, 0))
        delay = np.mean([np.diff(each.delay or (0, 0)) for each in trials]) * self.task.step
        return [float(delay), float((decided & held).double().mean()), len(trials)]


def _by_condition(trials: Sequence[Trial], choice: np.ndarray, right: np.ndarray) -> Metrics:
    """By name, rows of [level, accuracy, trials, the share that chose the highest action].

    A coherence gets the sign of the right answer, where there are two.
    """
    answers, found = np.array([each.answer for each in trials]), dict[str, Any]()
    for name, values in conditions(trials).items():
        if (
            name.startswith("coh")
            and values.dtype.kind != "U"
            and len(set(answers)) == 2
            and values.min() >= 0
        ):
            name, values = f"signed {name}", np.where(answers == answers.max(), values, -values) + 0
        found[name] = []
        for level in np.unique(values):
            own = values == level
            chose = (choice[own] == answers.max()).mean().item()
            found[name].append([level.item(), right[own].mean().item(), int(own.sum()), chose])
    return found
