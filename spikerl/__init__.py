"""Teach networks of noisy spiking neurons when to fire, from a scalar reward alone.

The names in `__all__` are the public interface, with `spikerl.sklearn`; other submodules may change
between releases.
"""

import importlib.util
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from spikerl._exports import *  # noqa: F403

__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that --help and config errors need not wait for torch.
    if name == "sklearn":
        return importlib.import_module("spikerl.sklearn")
    if name == "__all__" or not (
        name.startswith("_") or importlib.util.find_spec(f"spikerl.{name}")
    ):
        exports = vars(importlib.import_module("spikerl._exports"))
        if name == "__all__":
            return sorted(each for each in exports if not each.startswith("_"))
        if name in exports:
            return exports[name]
    raise AttributeError(f"module 'spikerl' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __getattr__("__all__")
