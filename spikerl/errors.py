"""The errors that commands print as one message, and the checks that raise them."""

import difflib
import importlib
import json
import math
import numbers
import os
import re
import sysconfig
import traceback
from collections.abc import Iterable, Sequence
from pathlib import Path
from types import ModuleType

_PACKAGE = Path(__file__).parent


class SpikerlError(Exception):
    """A failure whose message is all that the user needs."""


class InputError(SpikerlError, ValueError):
    """An argument, a config value or a file that cannot be used."""


class DivergenceError(SpikerlError, ArithmeticError):
    """The simulated state stopped being finite or left its physical range."""


class MissingExtraError(SpikerlError, ImportError):
    """An optional package is not installed."""


class SimulationStopped(KeyboardInterrupt):
    """A request to stop, heeded in the midst of a simulation."""

    undone = False  # whether the trainer is as it was before that batch


def check_number(
    name: str,
    value: object,
    *,
    above: float | None = None,
    least: float | None = None,
    most: float | None = None,
    whole: bool = False,
) -> None:
    """Refuse anything but a finite number within the given bounds."""
    if isinstance(value, (int, numbers.Integral) if whole else (float, int, numbers.Real)):
        number = float(value)
        if (
            math.isfinite(number)
            and (above is None or number > above)
            and (least is None or number >= least)
            and (most is None or number <= most)
        ):
            return
    bounds = {"above": above, "at least": least, "at most": most}
    limits = " and ".join(f"{word} {bound}" for word, bound in bounds.items() if bound is not None)
    kind = "a whole number" if whole else "a finite number"
    raise InputError(f"{name}={value} is not allowed: it must be {kind} {limits}".rstrip() + ".")


def check_choice(name: str, value: object, choices: Iterable[str]) -> None:
    allowed = list(choices)
    if value not in allowed:
        raise InputError(
            f"{name}={value} is not allowed: choose from {', '.join(allowed)}."
            + suggestion(str(value), allowed)
        )


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest known word, or nothing."""
    nearest = difflib.get_close_matches(word, list(known), n=1)
    return f" Did you mean {nearest[0]}?" if nearest else ""


def abridged(items: Sequence[object], most: int = 10) -> str:
    """The first of them, for a message."""
    listed = ", ".join(map(str, items[:most]))
    return f"{listed}, …" if len(items) > most else listed


def explain(error: BaseException) -> str:
    """An exception from a user's code in one line, with the place where their code raised it."""
    frames = users_frames(error) or _frames_outside(error, _PACKAGE)
    place = f", at {frames[0].filename} line {frames[0].lineno}" if frames else ""
    return f"{type(error).__name__}: {error}{place}"


def users_frames(error: BaseException) -> list[traceback.FrameSummary]:
    """The calls on an exception's way that are in neither spikerl, Python nor a library."""
    return _frames_outside(error, _PACKAGE, *map(sysconfig.get_path, ("stdlib", "purelib")))


def _frames_outside(error: BaseException, *folders: str | Path) -> list[traceback.FrameSummary]:
    skipped = ("<", *(f"{folder}{os.sep}" for folder in folders))
    frames = traceback.extract_tb(error.__traceback__)
    return [frame for frame in frames if not frame.filename.startswith(skipped)]


def is_out_of_memory(error: BaseException) -> bool:
    """Torch says so with a RuntimeError, in words that depend on the device and the system."""
    words = r"out of memory|can't allocate memory|not enough memory|bad_alloc"
    by_torch = isinstance(error, RuntimeError) and re.search(words, str(error), re.IGNORECASE)
    return isinstance(error, MemoryError) or bool(by_torch)


def import_extra(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(missing_extra(module, extra)) from error


def missing_extra(module: str, extra: str) -> str:
    if (_PACKAGE.parent / "pyproject.toml").exists() or not (source := _installed_from()):
        return f'{module} is not installed. In the spikerl checkout, run: pip install ".[{extra}]"'
    return f'{module} is not installed. Run: pip install "spikerl[{extra}] @ {source}"'


def _installed_from() -> str | None:
    """The URL of the wheel, folder or repository, as pip recorded it."""
    from importlib import metadata  # slow to import

    try:
        record = json.loads(metadata.distribution("spikerl").read_text("direct_url.json") or "{}")
    except metadata.PackageNotFoundError:
        return None
    if vcs := record.get("vcs_info"):
        return f"{vcs['vcs']}+{record['url']}@{vcs['commit_id']}"
    return record.get("url")


def counted(count: int, noun: str) -> str:
    """As in "1 row" and "2 rows"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
