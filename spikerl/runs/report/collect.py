"""Finds the runs in a folder, and groups them by the keys that were swept."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from spikerl.errors import InputError
from spikerl.runs.config import flatten
from spikerl.runs.folder import FAILURE, History, RunFolder, column


@dataclass
class Run:
    name: str
    path: Path
    settings: dict[str, Any] = field(default_factory=dict)  # the config, with dotted keys
    typed: list[str] = field(default_factory=list)  # the keys that were overridden
    summary: dict[str, Any] = field(default_factory=dict)
    history: History = field(default_factory=list)

    @property
    def status(self) -> str:
        return str(self.summary.get("status", "unfinished"))

    def summed_error(self) -> tuple[np.ndarray, np.ndarray]:
        """Episodes per pattern, and the error summed over patterns: the paper's axes."""
        names = {name for row in self.history for name in row if name.startswith("error/pattern_")}
        if not names:
            return column(self.history, "error/mean")
        rows = [row for row in self.history if names <= row.keys()]
        episodes = np.array([row["episodes"] / len(names) for row in rows])
        return episodes, np.array([sum(row[name] for name in sorted(names)) for row in rows])


def find_runs(root: Path) -> list[Run]:
    if not root.is_dir():
        raise InputError(f"run={root} is not allowed: there is no such folder.")
    markers = (path for name in ("history.csv", FAILURE) for path in root.rglob(name))
    # Shorter names first, so that job 10 follows job 9.
    folders = sorted({path.parent for path in markers}, key=lambda p: (len(str(p)), str(p)))
    if not folders:
        raise InputError(f"{root} holds no training run, and no sweep of them.")
    runs = []
    for path in folders:
        run = Run(root.resolve().name if path == root else path.relative_to(root).as_posix(), path)
        try:
            _read(run)
        except (InputError, OSError) as error:
            if len(folders) == 1:
                raise
            run.summary, run.history = {"status": "failed", "message": str(error)}, []
        runs.append(run)
    return runs


def swept_keys(runs: list[Run]) -> list[str]:
    """The fewest keys, typed ones first, that tell the runs apart by anything but their seed."""
    # A job that was refused stored its config as typed, so only the others' are comparable.
    runs = [run for run in runs if run.history] or runs
    typed = [key for run in runs for key in run.typed if key in run.settings]
    keys: list[str] = []
    for key in dict.fromkeys([*typed, *(key for run in runs for key in run.settings)]):
        if key != "seed" and len(group_by(runs, [*keys, key])) > len(group_by(runs, keys)):
            keys.append(key)
    return keys


def group_by(runs: list[Run], keys: list[str]) -> dict[str, list[Run]]:
    groups: dict[str, list[Run]] = {}
    for run in runs:
        label = ", ".join(f"{key}={run.settings.get(key)}" for key in keys)
        groups.setdefault(label or "all", []).append(run)
    return groups


def _read(run: Run) -> None:
    folder = RunFolder(run.path)
    run.settings, run.history = flatten(folder.read_config()), folder.read_history()
    run.summary = folder.read_summary() or {}
    if run.status != "finished" and (run.path / FAILURE).exists():
        message = (run.path / FAILURE).read_text(encoding="utf-8")
        run.summary.update(status="failed", message=message)
    for override in folder.read_overrides():
        key, _, value = override.lstrip("+").partition("=")
        run.typed.append(key)
        run.settings.setdefault(key, value)  # a group's choice, such as neuron=lif
