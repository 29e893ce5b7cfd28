"""Finds the runs in a folder, and reads them for a report. It never opens a checkpoint."""

from collections.abc import Sequence
from pathlib import Path

from spikerl.compat import view_from_history
from spikerl.config.schema import flatten
from spikerl.errors import InputError
from spikerl.files import atomic_write
from spikerl.reporting.report.page import write_page
from spikerl.reporting.report.record import VARIANT, Record
from spikerl.runs.folder import FAILURE, RunFolder

_VARIANTS = "variants.txt"  # in a comparison's folder: its rules and controls, each a folder


def write_variants(root: Path, names: Sequence[str]) -> None:
    """After any that an earlier comparison left there."""
    if root.exists() and any(root.iterdir()) and not (root / _VARIANTS).exists():
        raise InputError(f"{root} holds other files: choose another hydra.sweep.dir.")
    root.mkdir(parents=True, exist_ok=True)
    lines = dict.fromkeys([*_read_variants(root), *names])
    with atomic_write(root / _VARIANTS) as stream:
        stream.write("".join(f"{line}\n" for line in lines).encode())


def _read_variants(root: Path) -> list[str]:
    path = root / _VARIANTS
    return path.read_text(encoding="utf-8", errors="replace").split() if path.exists() else []


def write_report(root: Path, vector: str | None = None) -> Path:
    return write_page(root, find_runs(root), vector)


def find_runs(root: Path) -> list[Record]:
    if not root.is_dir():
        raise InputError(f"run={root} is not allowed: there is no such folder.")
    markers = (path for name in ("history.csv", FAILURE) for path in root.rglob(name))
    # Shorter names first, so that job 10 follows job 9.
    folders = sorted({path.parent for path in markers}, key=lambda p: (len(str(p)), str(p)))
    if not folders:
        raise InputError(f"{root} holds no training run, and no sweep of them.")
    runs = []
    for path in folders:
        run = Record(
            root.resolve().name if path == root else path.relative_to(root).as_posix(), path
        )
        try:
            _read(run)
        except (InputError, OSError) as error:
            if len(folders) == 1:
                raise
            run.summary = {"status": "failed", "message": str(error)}
            run.history = []
        runs.append(run)
    return _by_variant(runs, _read_variants(root))


def _by_variant(runs: list[Record], variants: list[str]) -> list[Record]:
    """In a comparison, that is the first key that tells runs apart."""
    places = {}
    for run in runs:
        if (variant := run.name.partition("/")[0]) in variants:
            run.settings[VARIANT] = variant
            run.typed.insert(0, VARIANT)
            places[run.name] = variants.index(variant)
    return sorted(runs, key=lambda run: places.get(run.name, len(variants)))


def _read(run: Record) -> None:
    folder = RunFolder(run.path)
    run.settings = flatten(folder.read_config())
    run.history = folder.read_history()
    run.summary = folder.read_summary() or {}
    if run.status != "finished" and (run.path / FAILURE).exists():
        message = (run.path / FAILURE).read_text(encoding="utf-8")
        run.summary.update(status="failed", message=message)
    view = folder.read_view() or view_from_history(run.history)
    run.curve = str(view.get("curve"))
    run.error_label = str(view.get("error_label", "error"))
    run.fixed_patterns = bool(view.get("fixed_patterns"))
    for override in folder.read_overrides():
        key, _, value = override.lstrip("+").partition("=")
        run.typed.append(key)
        run.settings.setdefault(key, value)  # a group's choice, such as neuron=lif
