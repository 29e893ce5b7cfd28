"""Scores on fresh trials: decisions, fixation, longer delays, and what a delay's spikes hold."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch

from spikerl.engines import Rollout, Simulator
from spikerl.models import Network
from spikerl.tasks import Batch, Evaluation, Metrics
from spikerl.tasks.cognitive.behaviour import by_condition, reaction_times
from spikerl.tasks.cognitive.decoding import conditions, counts, decoded
from spikerl.tasks.cognitive.readout import Verdict
from spikerl.tasks.cognitive.trials import Trial, TrialBatch

_AT_ONCE = 128  # trials
_KEPT = 1024  # trials whose conditions and spikes are analysed
_FEWEST_DELAYED = 16  # trials, for an analysis of the delay
_DELAY_FACTORS = 0.5, 1.0, 1.5, 2.0, 3.0
_SCORES = "error", "accuracy", "decisions_right", "fixation_held"


class _Outcome(NamedTuple):
    trial: Trial
    choice: int
    right: bool
    reaction_time: float  # ms
    delay_spikes: np.ndarray  # of each hidden neuron, in the second half of the delay


class TrialEvaluation(Evaluation):
    error_label = "loss"
    evaluated_on = "trials"
    flat_when_solved = True

    def evaluation_batch(self, episodes: int, generator: torch.Generator) -> Batch:
        trials = self.task.shown = self.task.test_trials(episodes, generator)
        return replace(self.task.batch(trials), rows=torch.arange(len(trials)))

    def trial_rollouts(
        self, network: Network, simulator: Simulator, episodes: int, seed: int
    ) -> Iterator[tuple[TrialBatch, Rollout]]:
        for batch, rollout in super().evaluation_rollouts(
            network, simulator, episodes, seed, "all"
        ):
            assert isinstance(batch, TrialBatch)
            yield batch, rollout

    def evaluation_rollouts(
        self, network: Network, simulator: Simulator, episodes: int, seed: int, spikes: str
    ) -> Iterator[tuple[Batch, Rollout]]:
        """With all spikes, as an action is read from rates."""
        return self.trial_rollouts(network, simulator, episodes, seed)

    def evaluate(
        self, network: Network, simulator: Simulator, episodes: int = 512, seed: int = 0
    ) -> Metrics:
        """A trial counts towards the `accuracy` only if it was both decided right and held."""
        task = self.task
        trials = np.zeros(len(task.patterns))
        totals = np.zeros((len(task.patterns), len(_SCORES)))
        outcomes: list[_Outcome] = []
        for batch, rollout in self.trial_rollouts(network, simulator, episodes, seed):
            verdict = task.verdict(batch, rollout)
            scores = task.score(batch, rollout).error, verdict.right, verdict.decided, verdict.held
            np.add.at(trials, batch.pattern.numpy(), 1)
            np.add.at(totals, batch.pattern.numpy(), np.column_stack(scores))
            if len(outcomes) < _KEPT:
                outcomes += self._outcomes(batch.trials, verdict, rollout)

        metrics: Metrics = dict(zip(_SCORES, (totals.sum(0) / trials.sum()).tolist(), strict=True))
        for name, by_pattern in zip(_SCORES[:3], totals.T, strict=False):
            pairs = zip(by_pattern, trials, strict=True)
            metrics[f"{name}_by_pattern"] = [float(x / n) if n else None for x, n in pairs]
        metrics["evaluation_episodes"] = int(trials.sum())
        metrics["patterns"] = list(task.patterns)
        trivial = task.best_trivial_policy([each.trial for each in outcomes])
        metrics["trivial_policy"], metrics["trivial_accuracy"] = trivial
        kept, choice, right, reaction, _ = zip(*outcomes, strict=True)
        metrics |= by_condition(kept, np.array(choice), np.array(right), np.array(reaction))

        delayed = [each for each in outcomes if each.trial.delay]
        if len(delayed) >= _FEWEST_DELAYED:
            metrics["decoded_in_delay"] = _decoded_in_delay(delayed)
            count = min(max(_FEWEST_DELAYED, episodes // 16), _AT_ONCE)
            some = [each.trial for each in delayed[:count]]
            metrics["accuracy_by_delay"] = [
                self._stretched(network, simulator, some, factor) for factor in _DELAY_FACTORS
            ]
        return metrics

    def headline(self, metrics: Metrics) -> str:
        details = (
            f"decisions right {metrics['decisions_right']:.1%}, "
            f"fixation held {metrics['fixation_held']:.1%}"
        )
        if "trivial_policy" in metrics:
            details += (
                f"; the best trivial policy gets {metrics['trivial_accuracy']:.1%}: "
                f"{metrics['trivial_policy']}"
            )
        return f"accuracy {metrics['accuracy']:.1%} ({details})"

    def _batches(self, episodes: int, generator: torch.Generator) -> tuple[int, Iterator[Batch]]:
        task = self.task
        count = task.test_count(episodes)
        batches = (
            task.batch(task.test_trials(min(_AT_ONCE, count - start), generator, start))
            for start in range(0, count, _AT_ONCE)
        )
        return count, batches

    def _outcomes(
        self, trials: Sequence[Trial], verdict: Verdict, rollout: Rollout
    ) -> Iterator[_Outcome]:
        delays = np.array([each.delay or (0, 0) for each in trials]) * self.task.step
        hidden = rollout.spike_times[:, self.task.n_outputs :]
        spikes = counts(hidden, delays.mean(1), delays[:, 1])
        reactions = reaction_times(trials, rollout, self.task.step)
        return map(
            _Outcome, trials, verdict.choice.tolist(), verdict.right.tolist(), reactions, spikes
        )

    def _stretched(
        self, network: Network, simulator: Simulator, trials: Sequence[Trial], factor: float
    ) -> list[float]:
        """The mean delay in ms, the accuracy, and the number of trials."""
        trials = [each.with_delay(factor) for each in trials]
        batch = self.task.batch(trials)
        rollout = simulator.run(network, batch.inputs, seed=0, eligibility=False).on_cpu()
        accuracy = self.task.verdict(batch, rollout).right.double().mean()
        delay = np.mean([np.diff(each.delay or (0, 0)) for each in trials]) * self.task.step
        return [float(delay), float(accuracy), len(trials)]


def _decoded_in_delay(outcomes: Sequence[_Outcome]) -> dict[str, float]:
    spikes = np.array([each.delay_spikes for each in outcomes])
    labels = conditions([each.trial for each in outcomes])
    return {name: decoded(spikes, values) for name, values in labels.items()}
