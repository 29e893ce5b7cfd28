"""The contract between a task and the training loop."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from spikerl.engines.rollout import Rollout
from spikerl.engines.simulator import Simulator
from spikerl.errors import check_number
from spikerl.models.network import Network

EVALUATION_BATCH = 400  # episodes simulated at once, which bounds the memory of an evaluation


@dataclass(frozen=True)
class Batch:
    """Episodes to simulate. Like everything that a task sees, it is on the CPU."""

    inputs: Tensor  # [episodes, inputs] or [episodes, steps, inputs]
    pattern: Tensor  # [episodes], indices into Task.patterns
    # [episodes], small integers: episodes of one group are each other's baseline. None: by pattern.
    group: Tensor | None = None
    rows: Tensor | None = None  # [episodes]: which training samples these are, if the task has any


@dataclass(frozen=True)
class Score:
    error: Tensor  # [episodes]; lower is better, so a reward R is an error of -R
    correct: Tensor | None = None  # [episodes], bool
    missing: Tensor | None = None  # [episodes, outputs], bool: should have fired and did not
    # [episodes]: the share of each eligibility that is added to the same row of the next batch.
    carry: Tensor | None = None
    returns: Sequence[float] | None = None  # of the games that ended, in a control task


class Task(ABC):
    n_inputs: int
    n_outputs: int
    patterns: Sequence[str] = ("all",)  # names for the kinds of episode, which are logged apart
    spikes = "first"  # or "all", if `score` reads more than the outputs' first spikes
    error_label = "error"  # with its unit, for figures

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
        """Training episodes number `start` to `start + count`."""

    @abstractmethod
    def score(self, batch: Batch, rollout: Rollout) -> Score: ...

    @abstractmethod
    def evaluation_batch(self, episodes: int, generator: torch.Generator) -> Batch: ...

    def check(self, simulator: Simulator) -> None:  # noqa: B027
        """Refuse a simulator that this task cannot be learned with."""

    def state_dict(self) -> dict[str, Any]:
        """What `sample` and `score` remember between batches."""
        return {}

    def load_state_dict(self, state: dict[str, Any]) -> None:  # noqa: B027
        pass

    def validate(self, network: Network, simulator: Simulator) -> dict[str, float]:
        """Scores on held-out samples that may be watched while training."""
        return {}

    def evaluation_rollouts(
        self, network: Network, simulator: Simulator, episodes: int, seed: int, spikes: str
    ) -> Iterator[tuple[Batch, Rollout]]:
        """The episodes behind `evaluate`, on noise that no training run has seen."""
        check_number("episodes", episodes, least=1, whole=True)
        self.check(simulator)
        generator = seeded_generator(seed, "evaluation")
        batch = self.evaluation_batch(episodes, generator)
        for start in range(0, len(batch.inputs), EVALUATION_BATCH):
            rows = slice(start, start + EVALUATION_BATCH)
            part = Batch(batch.inputs[rows], batch.pattern[rows])
            rollout = simulator.run(
                network, part.inputs, seed=draw_seed(generator), eligibility=False, spikes=spikes
            )
            yield part, rollout.on_cpu()

    def evaluate(
        self, network: Network, simulator: Simulator, episodes: int = 1000, seed: int = 0
    ) -> dict[str, Any]:
        """The mean `error` and, if the task has one, `accuracy`; in all and for each pattern."""
        patterns, scores, silent = [], [], []
        for batch, rollout in self.evaluation_rollouts(
            network, simulator, episodes, seed, self.spikes
        ):
            patterns.append(batch.pattern)
            scores.append(self.score(batch, rollout))
            silent.append(rollout.first_spikes.isinf())
        pattern = torch.cat(patterns)
        columns = {"error": torch.cat([score.error for score in scores])}
        if scores[0].correct is not None:
            columns["accuracy"] = torch.cat([s.correct for s in scores if s.correct is not None])
        metrics: dict[str, Any] = {}
        for name, values in columns.items():
            metrics[name] = float(values.double().mean())
            metrics[f"{name}_by_pattern"] = [
                float(chosen.double().mean()) if len(chosen) else None
                for chosen in (values[pattern == index] for index in range(len(self.patterns)))
            ]
        metrics["silent_outputs"] = float(torch.cat(silent).double().mean())
        metrics["evaluation_episodes"] = len(pattern)
        return metrics


def seeded_generator(seed: int, purpose: str) -> torch.Generator:
    """A generator whose stream is unrelated to that of any other seed or purpose."""
    check_number("seed", seed, least=0, whole=True)
    mixed = np.random.SeedSequence([seed, *purpose.encode()]).generate_state(1, np.uint64)
    return torch.Generator().manual_seed(int(mixed[0]))


def draw_seed(generator: torch.Generator) -> int:
    return int(torch.randint(2**62, (), generator=generator))
