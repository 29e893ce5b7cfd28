"""Hides a world's velocities, so that only memory can tell them."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np

from spikerl.errors import InputError

# Where Gymnasium's worlds have theirs, by their classes' names.
_VELOCITIES: dict[str, Sequence[int]] = {
    "AcrobotEnv": (4, 5),
    "CartPoleEnv": (1, 3),
    "Continuous_MountainCarEnv": (1,),
    "LunarLander": (2, 3, 5),
    "MountainCarEnv": (1,),
    "PendulumEnv": (2,),
}


class HideVelocities(gymnasium.ObservationWrapper[np.ndarray, Any, np.ndarray]):
    """Knows Gymnasium's classic and MuJoCo worlds. Any other lists theirs as `velocities`."""

    def __init__(self, env: gymnasium.Env[np.ndarray, Any]) -> None:
        super().__init__(env)
        space: Any = env.observation_space
        hidden = _velocities(env.unwrapped)
        self._kept = np.delete(np.arange(space.shape[0]), hidden)
        low = space.low[self._kept]
        self.observation_space = gymnasium.spaces.Box(
            low, space.high[self._kept], dtype=space.dtype
        )

    def observation(self, observation: np.ndarray) -> np.ndarray:
        return observation[self._kept]


def _velocities(world: Any) -> list[int]:
    sizes = getattr(world, "observation_structure", {})
    if "qvel" in sizes:
        return list(range(sizes["qpos"], sizes["qpos"] + sizes["qvel"]))
    known = getattr(world, "velocities", None) or _VELOCITIES.get(type(world).__name__)
    if known is None:
        raise InputError(
            f"hide_velocities=true is not allowed: it is not known which of the observations of "
            f"{type(world).__name__} are velocities. List their indices as its `velocities`."
        )
    return list(known)
