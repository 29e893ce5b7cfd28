"""A task whose next inputs depend on what the network has just done."""

from abc import abstractmethod
from dataclasses import dataclass

import torch
from torch import Tensor

from spikerl.engines import Rollout, Stepper
from spikerl.tasks.base import Task
from spikerl.tasks.episodes import Batch


@dataclass(frozen=True, kw_only=True)
class Played(Batch):
    """Some steps of each world. Its tensors are [worlds, steps] unless they say otherwise.

    Attributes:
        step: the ms of one.
        features, next_features: [worlds, steps, features]: all that a critic may know before each
            step, and after it. Where a game ends, the latter are from before the reset.
        terminated: nothing can follow.
        ended: terminated, or cut short.
        counts: false for a step in which a world only starts its next game.
        returns: of the games that ended.
        common_reward: a part of every step's reward, which would drown the differences.
    """

    step: float
    rewards: Tensor
    features: Tensor
    next_features: Tensor
    terminated: Tensor
    ended: Tensor
    counts: Tensor
    returns: list[float]
    common_reward: float = 0.0


class ClosedLoopTask(Task):
    """The trainer has it `play`, in place of simulating what it would `sample`."""

    spikes = "all"
    carries_state = True
    step: float  # ms between two actions

    @abstractmethod
    def play(
        self, stepper: Stepper, count: int, generator: torch.Generator, **options: object
    ) -> tuple[Played, Rollout]:
        """Go on in so many worlds. The options are for `Stepper.advance`."""

    def note_critics_errors(self, batch: Played, errors: Tensor) -> None:
        """Told each batch's [worlds, steps] of temporal-difference errors, for its figures."""
