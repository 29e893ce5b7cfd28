"""Finds the classes and functions that a config names, and says when they are not spikerl's."""

import hashlib
import importlib.util
import pkgutil
import sys
from pathlib import Path
from typing import Any

import spikerl
from spikerl.errors import InputError, explain, import_extra
from spikerl.runs.config import Config


def locate(key: str, target: str) -> Any:
    """The object that `package.module.Name` or `path/to/file.py:Name` names."""
    file, _, name = target.rpartition(":")
    if file.endswith(".py") and not Path(file).is_file():
        raise InputError(f"{key}={target} is not allowed: there is no file {file}.")
    try:
        if file.endswith(".py"):
            return getattr(_run_file(Path(file)), name)
        return pkgutil.resolve_name(target)
    except Exception as error:  # the user's module may raise anything
        raise InputError(
            f"{key}={target} could not be loaded ({explain(error)}). It takes "
            "FILE.py:Name or package.module.Name."
        ) from error


def foreign_code(config: Config) -> str | None:
    """The first `key=value` that would run code from outside spikerl and Gymnasium."""
    if config.neuron["_target_"] not in [f"spikerl.{name}" for name in spikerl.__all__]:
        return f"neuron._target_={config.neuron['_target_']}"
    for key in ("reward", "inputs"):
        if getattr(config.task, key) is not None:
            return f"task.{key}={getattr(config.task, key)}"
    if config.task.env is not None:
        # An id can name a module to import, and other packages register ids of their own.
        spec = import_extra("gymnasium", "gym").registry.get(config.task.env)
        if spec is None or not str(spec.entry_point).startswith("gymnasium.envs."):
            return f"task.env={config.task.env}"
    return None


def _run_file(path: Path) -> Any:
    name = "spikerl_user_" + hashlib.sha256(bytes(path.resolve())).hexdigest()[:12]
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    # Compiled from source: Python's bytecode cache misses a same-length edit within a second.
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module
