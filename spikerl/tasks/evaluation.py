"""Runs a network without learning, and judges it."""

import contextlib
import copy
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, TypeVar, cast

import torch
from torch import Tensor

from spikerl.engines import Inputs, Rollout, Simulator, Stepper
from spikerl.errors import check_number
from spikerl.models import Network
from spikerl.progress import evaluation_progress
from spikerl.seeds import draw_seed, seeded_generator
from spikerl.tasks.episodes import Batch, Score
from spikerl.tasks.parts import Metrics, Part, Rows

EVALUATION_BATCH = 400  # episodes simulated at once, which bounds the memory of an evaluation

SomeBatch = TypeVar("SomeBatch", bound=Batch)


def rollouts(
    network: Network,
    simulator: Simulator,
    batches: Iterable[SomeBatch],
    *,
    episodes: int,
    generator: torch.Generator,
    spikes: str,
) -> Iterator[tuple[SomeBatch, Rollout]]:
    """The one evaluation loop: each batch, and what the network did. `episodes` is their sum."""
    with evaluation_progress(episodes) as advance:
        for batch in batches:
            seed = draw_seed(generator)
            rollout = simulator.run(
                network, batch.inputs, seed=seed, eligibility=False, spikes=spikes
            )
            advance(len(batch))
            yield batch, rollout.on_cpu()


def in_parts(batch: Batch) -> Iterator[Batch]:
    """Each small enough to simulate at once."""
    for start in range(0, len(batch), EVALUATION_BATCH):
        yield batch[start : start + EVALUATION_BATCH]


def first_spike_rollouts(
    network: Network, simulator: Simulator, batch: Batch, seed: int
) -> Iterator[tuple[Batch, Rollout]]:
    generator = seeded_generator(seed, "evaluation")
    parts = in_parts(batch)
    return rollouts(
        network, simulator, parts, episodes=len(batch), generator=generator, spikes="first"
    )


def respond(network: Network, simulator: Simulator, inputs: Inputs, seed: int = 0) -> Tensor:
    """[rows, outputs]: the first spikes."""
    batch = Batch(inputs, torch.zeros(len(inputs), dtype=torch.int64))
    parts = first_spike_rollouts(network, simulator, batch, seed)
    return torch.cat([rollout.first_spikes for _, rollout in parts])


class Evaluation(Part):
    """How a network is judged: by default, by the mean `score` of fresh episodes.

    Attributes:
        error_label: the error's name and unit.
        evaluated_on: what `evaluate` counts.
        advice: its own words for a run that is "silent", "saturated" or "flat".
        cheap_validation: log `validate` at every checkpoint, even if no weights are chosen by it.
        validations: how many there are in a run that keeps its best weights.
        flat_when_solved: a reward that has stopped varying means success.
        kept_with_weights: keys of the task's `state_dict` that the best weights depend on.

    Example:
        >>> evaluation = spikerl.Evaluation.of(spikerl.OrderXOR())
        >>> metrics = evaluation.evaluate(spikerl.Network(2, 15), spikerl.Simulator(), episodes=8)
        >>> len(metrics["error_by_pattern"]), evaluation.error_label
        (4, 'error (ms²)')
    """

    error_label = "error"
    evaluated_on = "episodes"
    advice: ClassVar[Mapping[str, str]] = {}
    cheap_validation = True
    validations = 20
    flat_when_solved = False
    kept_with_weights: Sequence[str] = ()
    _scored: tuple[Rollout, Score] | None = None

    def evaluation_batch(self, episodes: int, generator: torch.Generator) -> Batch:
        """The episodes to evaluate on, and to draw: by default, as in training."""
        if not self._runs_on:
            return self.task.sample(0, episodes, generator)
        with _put_back(self.task):
            return self.task.sample(0, self.task.carried_rows, generator)

    def evaluation_rollouts(
        self, network: Network, simulator: Simulator, episodes: int, seed: int, spikes: str
    ) -> Iterator[tuple[Batch, Rollout]]:
        """The episodes behind `evaluate`, on noise that no training run has seen.

        Args:
            spikes: first or all, as in `Simulator.run`.

        Returns:
            Some of the episodes at a time, with what the network did in them.
        """
        check_number("episodes", episodes, least=1, whole=True)
        self.task.check(simulator)
        generator = seeded_generator(seed, "evaluation")
        if self._runs_on:
            yield from self._successive_rollouts(network, simulator, episodes, generator)
            return
        count, batches = self._batches(episodes, generator)
        yield from rollouts(
            network, simulator, batches, episodes=count, generator=generator, spikes=spikes
        )

    def evaluate(
        self, network: Network, simulator: Simulator, episodes: int = 1000, seed: int = 0
    ) -> Metrics:
        """The mean `error` and, if the task has one, `accuracy`; in all and for each pattern."""
        parts = self.evaluation_rollouts(network, simulator, episodes, seed, self.task.spikes)
        return self.summarise(parts)

    def summarise(self, parts: Iterable[tuple[Batch, Rollout]]) -> Metrics:
        """The scores by name, from what `evaluation_rollouts` gives."""
        patterns = []
        scores = list[Any]()
        silent = []
        for batch, rollout in parts:
            patterns.append(batch.pattern)
            scores.append(self._score(batch, rollout))
            silent.append(rollout.first_spikes.isinf())
        pattern = torch.cat(patterns)
        columns = {"error": torch.cat([score.error for score in scores])}
        if scores[0].correct is not None:
            columns["accuracy"] = torch.cat([score.correct for score in scores])
        metrics: Metrics = {}
        for name, values in columns.items():
            by_pattern = [values[pattern == index] for index in range(len(self.task.patterns))]
            metrics[name] = _mean(values)
            metrics[f"{name}_by_pattern"] = [_mean(own) for own in by_pattern]
        metrics["silent_outputs"] = _mean(torch.cat(silent))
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

    def _score(self, batch: Batch, rollout: Rollout) -> Score:
        """Scoring may move a task that runs on, so it is done only once."""
        if self._scored is not None and self._scored[0] is rollout:
            return self._scored[1]
        return cast(Score, self.task.score(batch, rollout))

    @property
    def _runs_on(self) -> bool:
        return bool(self.task.carries_state and self.task.carried_rows)

    def _successive_rollouts(
        self, network: Network, simulator: Simulator, episodes: int, generator: torch.Generator
    ) -> Iterator[tuple[Batch, Rollout]]:
        """Whole batches, each of which is drawn only once the last has been scored."""
        rows = self.task.carried_rows
        stepper = Stepper(simulator, network, seed=draw_seed(generator))
        with _put_back(self.task), evaluation_progress(episodes) as advance:
            for start in range(0, episodes, rows):
                batch = self.task.sample(start, rows, generator)
                rollout = stepper.advance(batch.inputs, eligibility=False).on_cpu()
                self._scored = rollout, self.task.score(batch, rollout)
                yield batch, rollout
                advance(rows)

    def _batches(self, episodes: int, generator: torch.Generator) -> tuple[int, Iterator[Batch]]:
        """How many episodes there really are, and those in parts. Large ones are drawn lazily."""
        batch = self.evaluation_batch(episodes, generator)
        return len(batch), in_parts(batch)


@contextlib.contextmanager
def _put_back(task: Any) -> Iterator[None]:
    """What a task that runs on does in an evaluation must not reach its training."""
    state = copy.deepcopy(task.state_dict())
    try:
        yield
    finally:
        task.load_state_dict(state)


def _mean(values: Tensor) -> float | None:
    return float(values.double().mean()) if len(values) else None
