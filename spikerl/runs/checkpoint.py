"""checkpoint.pt."""

import contextlib
import io
import zipfile
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import torch

from spikerl.compat import upgrade_checkpoint
from spikerl.config.schema import COMMAND_KEYS, Config
from spikerl.errors import InputError
from spikerl.files import atomic_write
from spikerl.reporting.history import History
from spikerl.runs.folder import FORMAT_VERSION, RunFolder, check_version


@dataclass
class Checkpoint:
    config: dict[str, Any]
    experiment: str | None
    inputs: int
    outputs: int
    trainer: dict[str, Any]  # Trainer.state_dict()
    history: History
    seconds: float  # spent in the training loop

    def save(self, folder: RunFolder) -> None:
        for part in ("task", "plasticity"):
            if unsafe := _unsafe(self.trainer.get(part)):
                raise InputError(
                    f"The {part}'s state_dict holds a {unsafe}, so its run could not be opened "
                    "again. Keep to tensors, numbers, text, lists and dictionaries."
                )
        write_stored(folder.checkpoint, vars(self))

    @classmethod
    def load(cls, folder: str | Path) -> "Checkpoint":
        path = RunFolder(Path(folder).expanduser()).checkpoint
        if not path.is_file():
            jobs = sorted(path.parent.glob("*/checkpoint.pt"))
            hint = f" Name one run in it, such as {jobs[0].parent}." if jobs else ""
            raise InputError(f"{folder} is not a run folder: it has no checkpoint.pt.{hint}")
        content, version = read_stored(path)
        with _or_damaged(path):
            return cls(**upgrade_checkpoint(content, version))

    def finished(self, part: str) -> dict[str, Any]:
        """The state of the network or the task as the run ends: with any best weights."""
        return {**self.trainer[part], **self.trainer.get("best", {}).get(part, {})}


def write_stored(path: Path, values: dict[str, Any]) -> None:
    """With the format version. Through memory, so that a full disk is an ordinary OSError."""
    content = io.BytesIO()
    torch.save({"format_version": FORMAT_VERSION, **values}, content)
    with atomic_write(path) as stream:
        stream.write(content.getbuffer())


def read_stored(path: Path) -> tuple[dict[str, Any], int]:
    """A file of tensors and plain values, and its format version."""
    with _or_damaged(path):
        with zipfile.ZipFile(path) as archive:
            if archive.testzip() is not None:  # torch.load skips the checksums
                raise zipfile.BadZipFile
        content = dict(torch.load(path, map_location="cpu", weights_only=True))
    version = content.pop("format_version", None)
    check_version(path, version)
    return content, version


@contextlib.contextmanager
def _or_damaged(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, PermissionError):
        raise
    except Exception as error:  # torch names no error for a bad file
        raise InputError(
            f"{path} is damaged, or holds more than tensors and plain values."
        ) from error


def stored_form(config: Config) -> dict[str, Any]:
    values = {key: value for key, value in asdict(config).items() if key not in COMMAND_KEYS}
    values["task"] = {key: value for key, value in values["task"].items() if value is not None}
    return values


def _unsafe(state: object) -> str | None:
    """The type of a value that `weights_only` would refuse to load."""
    if isinstance(state, dict):
        state = [*state, *state.values()]
    if type(state) in (list, tuple, set):
        return next(filter(None, map(_unsafe, state)), None)  # type: ignore[call-overload]
    plain = type(state) in (bool, int, float, str, bytes, type(None)) or torch.is_tensor(state)
    return None if plain else f"{type(state).__module__}.{type(state).__name__}"
