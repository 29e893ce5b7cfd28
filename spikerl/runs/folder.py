"""A run folder's text files: its config, summary and learning curve."""

import contextlib
import csv
import io
import json
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import filelock
import yaml

from spikerl.errors import InputError
from spikerl.files import atomic_write
from spikerl.reporting.history import History

FORMAT_VERSION = 5  # of everything in a run folder; docs/architecture.md says how to raise it

FAILURE = "failure.txt"  # in the folder of a sweep's job that failed: the message

_VIEW = "task.json"  # how a report, which runs no task's code, shows this run
_CONFIG_HEADER = "# Written by spikerl, as a record: editing it changes no run.\n"


class TakenError(InputError):
    """The folder is another run's, so nothing may be written there."""


def check_version(path: Path, version: object) -> None:
    if not isinstance(version, int) or version < 1:
        raise InputError(f"{path} is damaged or not from spikerl: it has no format version.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, from a newer spikerl; this one reads up to "
            f"{FORMAT_VERSION}. Upgrade spikerl to open it."
        )


@dataclass(frozen=True)
class RunFolder:
    path: Path

    @property
    def checkpoint(self) -> Path:
        return self.path / "checkpoint.pt"

    @property
    def figures(self) -> Path:
        return self.path / "figures"

    @property
    def film(self) -> Path:
        return self.figures / "game.gif"

    def __str__(self) -> str:
        inside = self.path.is_relative_to(Path.cwd())
        return str(self.path.relative_to(Path.cwd()) if inside else self.path)

    def holds_results(self) -> bool:
        """Whether writing here would replace results, or files that are not spikerl's."""
        results = ["checkpoint.pt", "weights.npz", "spikes.csv", "predictions.csv"]
        config = self.path / "config.yaml"
        # A job that ended before its first checkpoint may have left these, and may start over.
        if not (config.is_file() and config.read_bytes().startswith(_CONFIG_HEADER.encode())):
            results += ["config.yaml", "summary.json", "history.csv", "split.csv", "figures"]
            results += [_VIEW, "methods.md", "model.json", "snapshots"]
        return any((self.path / name).exists() for name in results)

    def was_asked(self, overrides: list[str]) -> bool:
        """Whether these very overrides made what is here."""
        return bool(overrides) and self.read_overrides() == overrides

    def refuse_if_used(self, repeating: list[str] | None = None) -> None:
        """With `repeating`, the same evaluation or prediction may be made again."""
        again = repeating and self.was_asked(repeating) and not self.checkpoint.exists()
        if self.holds_results() and not again:
            raise TakenError(
                f"{self} already holds results or files of the same names, which are never "
                "overwritten. Choose another folder or, to go on with a run, use resume=DIR."
            )

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other processes out. The system frees the lock however this one ends."""
        if not os.access(self.path, os.W_OK):
            raise InputError(f"The folder {self} is not writable: choose another hydra.run.dir.")
        lock = filelock.FileLock(self.path / ".lock", blocking=False)
        try:
            lock.acquire()
        except filelock.Timeout:
            raise TakenError(f"Another process is writing to {self}.") from None
        except NotImplementedError:  # some cluster file systems have no locks
            pass
        try:
            yield
        finally:
            lock.release()
            if len(list(self.path.iterdir())) == 1:  # refused before anything was written
                (self.path / ".lock").unlink(missing_ok=True)

    def write_config(self, config: object) -> None:
        text = yaml.safe_dump(config, sort_keys=False, allow_unicode=True)
        self._write("config.yaml", _CONFIG_HEADER + text)

    def write_hydra_record(self, config: object, overrides: list[str]) -> None:
        (self.path / ".hydra").mkdir(exist_ok=True)
        self._write(".hydra/config.yaml", yaml.safe_dump(config, sort_keys=False))
        self._write(".hydra/overrides.yaml", yaml.safe_dump(overrides))

    def write_summary(self, summary: dict[str, Any]) -> None:
        stamped = {**summary, "format_version": FORMAT_VERSION}
        text = json.dumps(stamped, indent=2, ensure_ascii=False, default=_plain)
        self._write("summary.json", text + "\n")

    def write_methods(self, description: dict[str, Any], page: str) -> None:
        text = json.dumps(description, indent=2, ensure_ascii=False, default=_plain)
        self._write("model.json", text + "\n")
        self._write("methods.md", page)

    def write_view(self, view: dict[str, Any]) -> None:
        self._write(_VIEW, json.dumps(view, ensure_ascii=False) + "\n")

    def read_view(self) -> dict[str, Any]:
        if not (self.path / _VIEW).exists():
            return {}
        with self._reading(_VIEW) as text:
            return dict(json.loads(text))

    def write_history(self, history: History) -> None:
        text = io.StringIO()
        writer = csv.DictWriter(text, list({name: 0 for row in history for name in row}))
        writer.writeheader()
        writer.writerows(history)
        self._write("history.csv", text.getvalue())

    def read_config(self) -> dict[str, Any]:
        with self._reading("config.yaml") as text:
            return dict(yaml.safe_load(text))

    def read_overrides(self) -> list[str]:
        if not (self.path / ".hydra" / "overrides.yaml").exists():
            return []
        with self._reading(".hydra/overrides.yaml") as text:
            return [str(override) for override in yaml.safe_load(text)]

    def read_summary(self) -> dict[str, Any] | None:
        """None while a run is going, or after it was killed."""
        if not (self.path / "summary.json").exists():
            return None
        with self._reading("summary.json") as text:
            summary = dict(json.loads(text))
        check_version(self.path / "summary.json", summary.get("format_version"))
        return summary

    def read_history(self) -> History:
        if not (self.path / "history.csv").exists():
            return []
        with self._reading("history.csv") as text:
            rows = csv.DictReader(text.splitlines())
            return [{name: float(cell) for name, cell in row.items() if cell} for row in rows]

    def _write(self, name: str, text: str) -> None:
        with atomic_write(self.path / name) as stream:
            stream.write(text.encode())

    @contextlib.contextmanager
    def _reading(self, name: str) -> Iterator[str]:
        try:
            yield (self.path / name).read_text(encoding="utf-8-sig")
        except (ValueError, TypeError, yaml.YAMLError) as error:
            raise InputError(f"{self.path / name} is damaged: {error}") from error


def _plain(value: object) -> object:
    """A task's own scores may be tensors, arrays or anything else."""
    return value.tolist() if hasattr(value, "tolist") else str(value)
