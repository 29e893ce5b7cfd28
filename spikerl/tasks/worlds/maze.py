"""Morris's water maze, as place cells tell it."""

import math
from typing import Any

import gymnasium
import numpy as np

_RADIUS = 0.5  # m, of the pool
_PLATFORM = 0.2, 0.15
_PLATFORM_RADIUS = 0.07
_SPEED = 0.25  # m/s, at most
_FIELD = 0.12  # m: the standard deviation of a place field
_GRID = np.linspace(-_RADIUS, _RADIUS, 7)
_CENTRES = np.stack(np.meshgrid(_GRID, _GRID), -1).reshape(-1, 2)


class WaterMaze(gymnasium.Env[np.ndarray, np.ndarray]):
    """Swim from anywhere on the rim to a hidden platform, which gives the only reward.

    It sees the rates of 49 place cells. Its action is a velocity, as a share of its top speed.
    """

    dt = 0.2  # s
    steps = 100

    def __init__(self) -> None:
        self.observation_space = gymnasium.spaces.Box(0.0, 1.0, (len(_CENTRES),), np.float64)
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (2,))

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[np.ndarray, Any]:
        super().reset(seed=seed)
        angle = self.np_random.uniform(0, 2 * math.pi)
        self._position = _RADIUS * math.cos(angle), _RADIUS * math.sin(angle)
        self._start = self._position
        self._swum = 0.0
        self._taken = 0
        return self._place_cells(), {}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, Any]:
        east, north = action.tolist()
        stride = _SPEED * self.dt / max(1.0, math.hypot(east, north))
        x = self._position[0] + stride * east
        y = self._position[1] + stride * north
        beyond = max(1.0, math.hypot(x, y) / _RADIUS)
        self._swum += math.dist(self._position, (x, y))
        self._position = x / beyond, y / beyond
        self._taken += 1

        left = math.dist(self._position, _PLATFORM)
        is_found = left < _PLATFORM_RADIUS
        is_over = self._taken == self.steps
        info: dict[str, Any] = {"position": self._position, "goal": _PLATFORM}
        if is_found or is_over:  # the path counts on to the platform's centre
            swum = self._swum if is_found else _SPEED * self.dt * self.steps  # or floating pays
            ratio = (swum + left) / math.dist(self._start, _PLATFORM)
            info["measures"] = {"found": float(is_found), "path_over_straight": ratio}
        return self._place_cells(), float(is_found), is_found, is_over, info

    def _place_cells(self) -> np.ndarray:
        return np.exp(((_CENTRES - self._position) ** 2).sum(1) / (-2 * _FIELD**2))
