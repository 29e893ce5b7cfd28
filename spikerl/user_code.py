"""Finds the classes and functions that a config names."""

import hashlib
import importlib.util
import pkgutil
import sys
from pathlib import Path
from typing import Any

from spikerl.errors import InputError, explain


def locate(key: str, target: str) -> Any:
    """The object that `package.module.Name` or `path/to/file.py:Name` names."""
    file, _, name = target.rpartition(":")
    if file.endswith(".py") and not Path(file).is_file():
        raise InputError(f"{key}={target} is not allowed: there is no file {file}.")
    module, _, own = target.partition(".")
    if module == "__main__" and not hasattr(sys.modules[module], own.partition(".")[0]):
        raise InputError(
            f"{key}={target} was defined in the script or notebook that trained this run. Define "
            "it again there and use load_run. For commands, keep it in a file: FILE.py:Name."
        )
    try:
        if file.endswith(".py"):
            return getattr(_run_file(Path(file)), name)
        return pkgutil.resolve_name(target)
    except Exception as error:  # the user's module may raise anything
        raise InputError(
            f"{key}={target} could not be loaded ({explain(error)}). It takes "
            "FILE.py:Name or package.module.Name."
        ) from error


def _run_file(path: Path) -> Any:
    name = "spikerl_user_" + hashlib.sha256(bytes(path.resolve())).hexdigest()[:12]
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    # Compiled from source: Python's bytecode cache misses a same-length edit within a second.
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module
