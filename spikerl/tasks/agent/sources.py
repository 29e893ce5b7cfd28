"""From `task.env` to a world: a built-in one, one of NeuroGym's, of Gymnasium's, or a user's."""

import importlib
import importlib.util
from collections.abc import Mapping
from typing import Any

from spikerl.errors import InputError, import_extra
from spikerl.tasks.control.games import EnvSource, Maker
from spikerl.user_code import locate

BUILT_IN = {"bandit": "ReversalBandit", "arm": "TwoJointArm", "maze": "WaterMaze"}
_USUAL_STEP = 50.0  # ms, for a world that says nothing of its time


class WorldMaker(Maker):
    width = 0  # the games of one of its vector environments, once it has made one

    def __init__(
        self,
        env: EnvSource,
        kwargs: Mapping[str, Any] | None,
        hide_velocities: bool = False,
        strict_fixation: bool = False,
    ) -> None:
        super().__init__(env, kwargs)
        import_extra("gymnasium", "gym")
        self.hide_velocities = hide_velocities
        self.strict_fixation = strict_fixation
        self.is_neurogym = isinstance(env, str) and is_of_neurogym(env)
        if self.is_neurogym:
            self.env = _worlds("neurogym").NeuroGymWorlds(env, self.kwargs, strict_fixation)
        elif isinstance(env, str) and env in BUILT_IN:
            self.env = getattr(_worlds(env), BUILT_IN[env])
        elif isinstance(env, str) and ".py:" in env:
            self.env = locate("task.env", env)
        if strict_fixation and not self.is_neurogym:
            raise InputError("strict_fixation=true is not allowed: it is for NeuroGym's tasks.")

    def __call__(self, **more: Any) -> Any:
        env = super().__call__(**more)
        if hasattr(env, "num_envs"):
            self.width = env.num_envs
            env = _worlds("vectors").FirstOf(env)
        return _worlds("velocities").HideVelocities(env) if self.hide_velocities else env

    def vector(self, **more: Any) -> Any:
        return super().__call__(**more)


def own_step(env: Any) -> float:
    """The whole ms of a world's step. Gymnasium's `dt` and `tau` are in seconds."""
    own = getattr(env, "unwrapped", env)
    rate = (getattr(env, "metadata", None) or {}).get("render_fps")
    candidates = getattr(own, "dt", None), getattr(own, "tau", None), 1 / rate if rate else None
    seconds = next((x for x in candidates if isinstance(x, float) and 0 < x < 1), None)
    return _USUAL_STEP if seconds is None else float(max(1, round(1000 * seconds)))


def _worlds(name: str) -> Any:
    """They need Gymnasium, which is an extra."""
    return importlib.import_module(f"spikerl.tasks.worlds.{name}")


def is_of_neurogym(name: str) -> bool:
    registry = import_extra("gymnasium", "gym").registry
    if name in BUILT_IN or ":" in name:
        return False
    is_known = any(name in (each, each.rpartition("-v")[0]) for each in registry)
    if not is_known and importlib.util.find_spec("neurogym"):
        _worlds("neurogym").import_neurogym()
    spec = registry.get(name) or registry.get(f"{name}-v0")
    return spec is not None and "neurogym" in str(spec.entry_point)
