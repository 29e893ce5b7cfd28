"""Tells from some games whether an environment shows all that matters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Probe(NamedTuple):
    """A game with random actions."""

    seen: np.ndarray  # [steps + 1, observations]
    actions: np.ndarray  # [steps, numbers], one-hot if discrete
    rewards: np.ndarray  # [steps]


def seems_to_need_memory(games: Sequence[Probe]) -> bool:
    """Whether the step before tells much that the present observation and action do not.

    That is of how an observation changes, as where velocities are hidden; or, if there is nothing
    to see, of the reward, as in a bandit.
    """
    steps = [_steps(game) for game in games if len(game.rewards) > 1]
    if not steps or not all(np.isfinite(part).all() for parts in steps for part in parts):
        return False
    now, before, changes, rewards = (np.concatenate(parts) for parts in zip(*steps, strict=True))
    both = np.column_stack([now, before])
    if len(both) < 4 * both.shape[1]:
        return False
    if not changes.any():
        return bool((_explained(both, rewards) - _explained(now, rewards) > 0.04).any())
    return bool(((_explained(now, changes) < 0.7) & (_explained(both, changes) > 0.97)).any())


def _steps(game: Probe) -> tuple[np.ndarray, ...]:
    """For each step but the first: what is known now, what came before, and what follows."""
    seen, actions, rewards = game
    present = np.column_stack([seen[1:-1], actions[1:], np.ones(len(actions) - 1)])
    is_small = present.shape[1] <= 10
    now = _products(present) if is_small else present
    changes = np.diff(seen, axis=0)
    repeated = (actions[1:] * actions[:-1]).sum(1)
    of_rewards = repeated, rewards[:-1], repeated * rewards[:-1]
    before = np.column_stack([changes[:-1], actions[:-1], *of_rewards])
    return now, before, changes[1:], rewards[1:, None]


def _products(values: np.ndarray) -> np.ndarray:
    rows, columns = np.triu_indices(values.shape[1])
    return values[:, rows] * values[:, columns]


def _explained(clues: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The share of each column's variance, by least squares."""
    left = values - clues @ np.linalg.lstsq(clues, values, rcond=1e-9)[0]
    return np.asarray(1 - left.var(0) / (values.var(0) + 1e-30))
