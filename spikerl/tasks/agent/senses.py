"""What an agent hears: the observation, its own last action, and the last reward."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

LIMIT = 4.0  # that a scaled input nears, far outside what the first games showed
_TOGETHER = 3.0  # the most that the squares of the scaled observations usually sum to


class Senses(NamedTuple):
    """Fixed before training, so that what the network has learned keeps its meaning."""

    offset: Tensor  # [inputs]
    factor: Tensor

    def inputs(self, seen: np.ndarray, actions: np.ndarray, rewards: np.ndarray) -> Tensor:
        """From [games, observations], [games, action code] and [games]."""
        raw = np.column_stack([seen, actions, rewards])
        scaled = (raw - self.offset.numpy()) * self.factor.numpy()
        return torch.from_numpy((LIMIT * np.tanh(scaled / LIMIT)).astype(np.float32))


def senses_for(
    seen: np.ndarray, rewards: np.ndarray, spans: np.ndarray, action_factors: np.ndarray
) -> Senses:
    """From [steps, observations] and [steps] of some games. Each input then reaches about 1.

    `spans` are the widths that the world declares for its observations. Random play may show only
    a corner of those, so a tenth of one counts as 1 at most, unless it is too wide to be meant.
    """
    offset, factor = _scaling(seen)
    is_meant = spans * factor < 100
    factor = np.where(is_meant, np.minimum(factor, 10 / np.maximum(spans, 1e-30)), factor)
    together = np.quantile((((seen - offset) * factor) ** 2).sum(1), 0.95)
    factor *= min(1.0, (_TOGETHER / max(together, 1e-9)) ** 0.5)
    reward_offset, reward_factor = _scaling(rewards[:, None])
    offsets = np.r_[offset, np.zeros_like(action_factors), reward_offset]
    factors = np.r_[factor, action_factors, reward_factor]
    return Senses(torch.from_numpy(offsets), torch.from_numpy(factors))


def has_cues(inputs: Tensor, starts: np.ndarray) -> bool:
    """Whether [steps, observations] mostly stand still within a game, and now and then jump."""
    changes = np.delete(inputs.diff(dim=0).abs().amax(1).numpy(), starts[1:] - 1)
    is_jump = changes > 0.5
    return bool(
        is_jump.sum() < 0.35 * len(changes)
        and (changes[is_jump] ** 2).sum() > 0.5 * (changes**2).sum()
    )


def _scaling(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A column that never changes becomes 0, and one that seldom does is scaled by its extremes."""
    low, high = np.quantile(values, [0.005, 0.995], axis=0)
    is_rare = high - low <= 0.1 * np.ptp(values, axis=0)
    low = np.where(is_rare, values.min(0), low)
    high = np.where(is_rare, values.max(0), high)
    offset = values.mean(0).clip(low, high)
    reach = np.maximum(high - offset, offset - low)
    return offset, 1 / np.where(high > low, reach, np.where(offset, abs(offset), 1.0))
