"""In the built-in circuits, a constant that is set for one synapse also reaches its twins."""

import logging
from collections.abc import Collection
from typing import Any

log = logging.getLogger(__name__)

# By circuit: the connection whose constants each other one follows, and what both start with.
_FAST = {"name": "current", "tau": 20, "reversal": 100}
_SLOW = {"name": "current", "tau": 200, "reversal": 10}
_FAST_DALE = {"name": "exponential", "tau": 20, "e_exc": 0, "e_inh": -80}
_SLOW_DALE = _FAST_DALE | {"tau": 200}
_TWINS = [
    ("fast", "fast_out", _FAST),
    ("slow", "slow_out", _SLOW),
    ("fast_excitation", "fast_inhibition", _FAST_DALE),
    ("fast_excitation", "fast_out", _FAST_DALE),
    ("slow_excitation", "slow_inhibition", _SLOW_DALE),
    ("slow_excitation", "slow_out", _SLOW_DALE),
]


def share_constants(connections: dict[str, Any], own_keys: Collection[str]) -> list[str]:
    """Unless the model was swapped, or the twin has been set too. Returns the twins' keys."""
    shared = []
    for leader, twin, usual in _TWINS:
        given, other = (_synapse(connections.get(name)) for name in (leader, twin))
        key = f"connections.{twin}.synapse"
        is_set = any(own.startswith(key) for own in own_keys)
        is_swapped = given.get("name") != usual["name"] or "_target_" in given
        if other == usual and given != usual and not (is_set or is_swapped):
            connections[twin]["synapse"] = dict(given)
            shared += [f"{key}.{name}" for name in given if given[name] != usual.get(name)]
            log.info("%s follows the constants of %s. To part them, set %s too.", twin, leader, key)
    return shared


def _synapse(connection: object) -> dict[str, Any]:
    synapse = connection.get("synapse") if isinstance(connection, dict) else None
    return synapse if isinstance(synapse, dict) else {}
