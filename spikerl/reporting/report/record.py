"""What a report knows of a run, and how runs are grouped by the keys that were swept."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from spikerl.reporting.history import History, column

VARIANT = "variant"  # among the settings, in a comparison: the name of the rule or control


@dataclass
class Record:
    name: str
    path: Path
    settings: dict[str, Any] = field(default_factory=dict)  # the config, with dotted keys
    typed: list[str] = field(default_factory=list)  # the keys that were overridden
    summary: dict[str, Any] = field(default_factory=dict)
    history: History = field(default_factory=list)
    curve: str = "error/mean"  # these three are the task's
    error_label: str = "error"
    fixed_patterns: bool = False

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


def swept_keys(runs: list[Record]) -> list[str]:
    """The fewest keys, typed ones first, that tell the runs apart by anything but their seed."""
    # A job that was refused stored its config as typed, so only the others' are comparable.
    runs = [run for run in runs if run.history] or runs
    typed = [key for run in runs for key in run.typed if key in run.settings]
    keys: list[str] = []
    for key in dict.fromkeys([*typed, *(key for run in runs for key in run.settings)]):
        if key != "seed" and len(group_by(runs, [*keys, key])) > len(group_by(runs, keys)):
            keys.append(key)
    return keys


def group_by(runs: list[Record], keys: list[str]) -> dict[str, list[Record]]:
    groups: dict[str, list[Record]] = {}
    for run in runs:
        label = ", ".join(f"{key}={run.settings.get(key)}" for key in keys)
        groups.setdefault(label.removeprefix(f"{VARIANT}=") or "all", []).append(run)
    return groups
