"""A vector environment as a single one, for trying it out before training."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector.utils import iterate


class FirstOf(gymnasium.Env[Any, Any]):
    """All games of the vector take the action of the first, which is the one that is shown."""

    def __init__(self, vector: gymnasium.vector.VectorEnv[Any, Any, Any]) -> None:
        self._vector = vector
        self.observation_space = vector.single_observation_space
        self.action_space = vector.single_action_space
        self.metadata = {"render_fps": vector.metadata.get("render_fps")}
        own = getattr(vector.unwrapped, "envs", [vector])[0].unwrapped
        self.dt = getattr(own, "dt", getattr(own, "tau", None))

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, Any]:
        return self._first(self._vector.reset(seed=seed)[0]), {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, Any]:
        actions = np.array([action] * self._vector.num_envs)
        seen, rewards, terminated, truncated, _ = self._vector.step(actions)
        return self._first(seen), float(rewards[0]), bool(terminated[0]), bool(truncated[0]), {}

    def close(self) -> None:
        self._vector.close()

    def _first(self, observations: Any) -> Any:
        return next(iter(iterate(self._vector.observation_space, observations)))
