"""Acts from a stored run, and says which environment it may open."""

import importlib.util
from collections.abc import Mapping
from typing import Any

import numpy as np
from torch import Tensor

from spikerl.arrays import UserData
from spikerl.errors import InputError, import_extra
from spikerl.tasks import Predictions, Source, Stored
from spikerl.tasks.control.games import Maker
from spikerl.tasks.control.spaces import Spaces


class Actions(Predictions):
    def encode(self, raw: UserData, stored: Stored) -> Tensor:
        """From a batch of observations, as the environment gives them."""
        spaces = self._spaces(stored)
        try:
            seen = spaces.flatten(raw)
        except (TypeError, ValueError, IndexError, KeyError) as error:
            raise InputError(
                f"These are not observations of this run's environment ({error}). Put a single "
                "one in a list."
            ) from error
        return spaces.inputs(seen, stored["scaling"].numpy(), stored["scaled_inputs"])

    def decode(self, first_spikes: Tensor, stored: Stored) -> np.ndarray:
        spaces = self._spaces(stored)
        return spaces.own(spaces.decide(first_spikes, stored["duration"]).numpy())

    def _spaces(self, stored: Stored) -> Spaces:
        return Spaces(stored["spaces"])


class Environment(Source):
    def caveat_for_weights(self) -> str:
        return "Weights alone lack the run's scaling of observations, and play badly: use run=DIR."

    def settled_keys(self, keys: Mapping[str, Any]) -> dict[str, Any]:
        """An id without a version means the latest one now, and must mean the same one later."""
        env = keys.get("env")
        if not isinstance(env, str) or env.rpartition("-v")[2].isdigit():
            return {}
        probe = Maker(env, keys.get("env_kwargs"))()
        probe.close()
        return {"env": env[: env.find(":") + 1] + probe.spec.id}

    def foreign_key(self, keys: Mapping[str, Any]) -> str | None:
        # An id can name a module to import, and other packages register ids of their own.
        env = str(keys.get("env", "CartPole-v1"))
        if importlib.util.find_spec("gymnasium") is None:
            return "env" if ":" in env else None
        spec = import_extra("gymnasium", "gym").registry.get(env)
        return None if spec and str(spec.entry_point).startswith("gymnasium.envs.") else "env"
