"""Two arms, of which the better one changes without warning."""

from typing import Any

import gymnasium
import numpy as np

from spikerl.errors import check_number


class ReversalBandit(gymnasium.Env[np.ndarray, Any]):
    """There is nothing to see: only past actions and rewards tell which arm is the better.

    Args:
        better: the chance that the better arm pays 1. The other pays with the rest.
        reversal: the chance, after each pull, that the arms swap.
        pulls: of a game.
    """

    dt = 0.1  # s
    observation_space = gymnasium.spaces.Box(0.0, 1.0, (1,))

    def __init__(self, better: float = 0.8, reversal: float = 0.05, pulls: int = 400) -> None:
        check_number("better", better, least=0.5, most=1)
        check_number("reversal", reversal, least=0, most=1)
        check_number("pulls", pulls, least=1, whole=True)
        self.action_space = gymnasium.spaces.Discrete(2)
        self.better = better
        self.reversal = reversal
        self.pulls = pulls

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[np.ndarray, Any]:
        super().reset(seed=seed)
        self._best = int(self.np_random.integers(2))
        self._pulled = 0
        return np.zeros(1, np.float32), {}

    def step(self, action: int) -> tuple[np.ndarray, float, bool, bool, Any]:
        is_best = action == self._best
        reward = float(self.np_random.random() < (self.better if is_best else 1 - self.better))
        if self.np_random.random() < self.reversal:
            self._best = 1 - self._best
        self._pulled += 1
        info = {"measures": {"best_arm": float(is_best)}, "choice": action}
        return np.zeros(1, np.float32), reward, False, self._pulled == self.pulls, info
