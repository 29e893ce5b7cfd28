"""Finds the classes and functions that a config names, and says when they are not spikerl's."""

import hashlib
import importlib.util
import pkgutil
import sys
from pathlib import Path
from typing import Any

import spikerl
from spikerl.errors import InputError, import_extra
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
            f"{key}={target} could not be loaded ({type(error).__name__}: {error}). It takes "
            "FILE.py:Name or package.module.Name."
        ) from error


def refuse_foreign_code(stored: Config) -> None:
    """A stored config may be anyone's, so it imports nothing without trust=true."""
    own = [f"spikerl.{name}" for name in spikerl.__all__]
    if stored.neuron.get("_target_") not in own:
        _refuse("neuron._target_", stored.neuron.get("_target_"))
    for key in ("reward", "inputs"):
        if getattr(stored.task, key) is not None:
            _refuse(f"task.{key}", getattr(stored.task, key))
    if stored.task.env is not None:
        # An id can name a module to import, and other packages register ids of their own.
        spec = import_extra("gymnasium", "gym").registry.get(stored.task.env)
        if spec is None or not str(spec.entry_point).startswith("gymnasium.envs."):
            _refuse("task.env", stored.task.env)


def _refuse(key: str, value: object) -> None:
    raise InputError(
        f"This run's {key}={value} would run code from outside spikerl. If you trust that code, "
        "add trust=true."
    )


def _run_file(path: Path) -> Any:
    name = "spikerl_user_" + hashlib.sha256(bytes(path.resolve())).hexdigest()[:12]
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    # Compiled from source: Python's bytecode cache misses a same-length edit within a second.
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module
