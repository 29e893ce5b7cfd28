"""Which classes a config names, and whether naming them runs anyone else's code."""

import importlib
import inspect
from dataclasses import asdict
from typing import Any

import spikerl
from spikerl.errors import InputError
from spikerl.runs.config import Config, flatten, task_keys
from spikerl.tasks.base import Task
from spikerl.user_code import locate


def task_class(config: Config) -> type[Task]:
    """`task.name=x` is the TASK of spikerl/tasks/x.py, unless `task._target_` names another."""
    if (target := config.task.get("_target_")) is not None:
        return subclass("task", target, Task)
    return importlib.import_module(f"spikerl.tasks.{config.task['name']}").TASK


def subclass(key: str, target: object, base: type) -> Any:
    kind = locate(f"{key}._target_", str(target))
    if not (isinstance(kind, type) and issubclass(kind, base)) or inspect.isabstract(kind):
        needed = " and ".join(f"`{name}`" for name in sorted(vars(base)["__abstractmethods__"]))
        raise InputError(
            f"{key}._target_={target} is not allowed: it must be a subclass of "
            f"spikerl.{base.__name__} that defines {needed}."
        )
    return kind


def target_of(kind: type) -> str:
    """The name by which `locate` finds a class again."""
    public = kind.__name__ in spikerl.__all__ and getattr(spikerl, kind.__name__) is kind
    return f"{'spikerl' if public else kind.__module__}.{kind.__qualname__}"


def foreign_code(config: Config) -> str | None:
    """The first `key=value` that would run code from outside spikerl and Gymnasium."""
    ours = [None, *(f"spikerl.{name}" for name in spikerl.__all__)]
    for key, target in flatten(asdict(config)).items():
        if key.endswith("_target_") and target not in ours:
            return f"{key}={target}"
    name = task_class(config).foreign_key(task_keys(config))
    return None if name is None else f"task.{name}={config.task[name]}"
