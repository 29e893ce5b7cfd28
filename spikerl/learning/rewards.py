"""Rules that turn each episode's error into the reward that multiplies its eligibility."""

import math
from abc import ABC, abstractmethod
from typing import Any

import torch
from torch import Tensor

from spikerl.arrays import group_means
from spikerl.errors import InputError, check_number
from spikerl.tasks import Batch


class RewardRule(ABC):
    """Called with a batch and its errors, it returns the reward of each episode.

    With a reward for each bin, `error` is [episodes, bins]: that which is still to come.

    Attributes:
        compares_episodes: whether it needs several episodes of a group in one batch.
    """

    compares_episodes = False

    @abstractmethod
    def __call__(self, batch: Batch, error: Tensor) -> Tensor:
        """The rewards, in the shape of `error`."""

    def thresholds(self) -> dict[int, float]:
        """For each pattern that has one, the error below which an episode is now rewarded."""
        return {}

    def state_dict(self) -> dict[str, Any]:
        """What it remembers, as tensors and plain values."""
        return {}

    def load_state_dict(self, state: dict[str, Any]) -> None:  # noqa: B027
        """Take on what `state_dict` gave."""


class CentredReward(RewardRule):
    """Minus the error, less its mean among the batch's episodes of the same group.

    With `clip`, it is then limited to ±clip; without, divided by the group's standard deviation.
    Bins are centred one by one, and divided by the largest deviation that any has. `floor` is added
    to that, so that a group in which all did about as well teaches little.

    Example:
        >>> batch = spikerl.Batch(torch.zeros(4, 1), pattern=[0, 0, 1, 1])
        >>> spikerl.CentredReward(clip=2.0)(batch, error=torch.tensor([1.0, 3.0, 10.0, 20.0]))
        tensor([ 1., -1.,  2., -2.], dtype=torch.float64)
    """

    compares_episodes = True

    def __init__(self, clip: float | None = None, floor: float = 1e-6) -> None:
        check_number("floor", floor, above=0)
        if clip is not None:
            check_number("clip", clip, above=0)
        self.clip = clip
        self.floor = floor
        self._latest = torch.zeros(0), torch.zeros(0)

    def __call__(self, batch: Batch, error: Tensor) -> Tensor:
        baseline = group_means(error.double(), batch.groups)
        reward = baseline - error
        self._latest = batch.pattern, baseline.view(len(error), -1)[:, 0]
        if self.clip is None:
            variance = group_means(reward**2, batch.groups)
            largest = variance.amax(1, keepdim=True) if error.ndim > 1 else variance
            return reward / (largest.sqrt() + self.floor)
        return reward.clamp(-self.clip, self.clip)

    def thresholds(self) -> dict[int, float]:
        pattern, baseline = self._latest
        return {int(index): float(baseline[pattern == index].mean()) for index in pattern.unique()}


class RunningBaseline(RewardRule):
    """Minus the error, less its running mean, over its running deviation. It needs no repeats.

    Both forget over about `window` batches.
    """

    def __init__(self, window: int = 100) -> None:
        check_number("window", window, least=1, whole=True)
        self.window = window
        self._state = {"seen": 0, "mean": 0.0, "variance": 0.0}

    def __call__(self, batch: Batch, error: Tensor) -> Tensor:
        if error.ndim > 1:
            raise InputError("A reward for each bin needs reward=centred, not a running baseline.")
        seen, mean, variance = self._state.values()
        reward = mean - error.double() if seen else torch.zeros_like(error, dtype=torch.float64)
        share = max(1 / self.window, 1 / (seen + 1))
        variance += share * (float(reward.square().mean()) - variance)
        mean += share * (float(error.mean()) - mean)
        self._state = {"seen": seen + 1, "mean": mean, "variance": variance}
        return reward / (variance**0.5 + 1e-6)

    def state_dict(self) -> dict[str, Any]:
        return dict(self._state)

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._state = dict(state)


class SlidingThreshold(RewardRule):
    """The paper's rule: 1 if the error is below the pattern's threshold, and otherwise 0.

    After every `window` episodes of a pattern, its threshold becomes `factor` times their mean
    error. Nothing is rewarded in the first window.
    """

    def __init__(self, factor: float = 0.99, window: int = 100) -> None:
        check_number("factor", factor, above=0)
        check_number("window", window, least=1, whole=True)
        self.factor = factor
        self.window = window
        self._thresholds: dict[int, float] = {}
        self._errors: dict[int, list[float]] = {}

    def __call__(self, batch: Batch, error: Tensor) -> Tensor:
        if error.ndim > 1:
            raise InputError("A reward for each bin needs reward=centred, not the threshold.")
        rewards = []
        for pattern, value in zip(batch.pattern.tolist(), error.tolist(), strict=True):
            rewards.append(float(value < self._thresholds.get(pattern, -math.inf)))
            errors = self._errors.setdefault(pattern, [])
            errors.append(value)
            if len(errors) == self.window:
                mean = sum(errors) / self.window
                # Written so that a factor below 1 also asks for better when errors are negative.
                self._thresholds[pattern] = mean - (1 - self.factor) * abs(mean)
                errors.clear()
        return torch.tensor(rewards)

    def thresholds(self) -> dict[int, float]:
        return dict(self._thresholds)

    def state_dict(self) -> dict[str, Any]:
        errors = {pattern: list(values) for pattern, values in self._errors.items()}
        return {"thresholds": self.thresholds(), "errors": errors}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._thresholds = dict(state["thresholds"])
        self._errors = {pattern: list(values) for pattern, values in state["errors"].items()}
