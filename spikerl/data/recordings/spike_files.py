"""Spikes from a table, from arrays, and from the HDF5 layout of the Heidelberg data sets."""

import logging
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from spikerl.arrays import UserData, first_true
from spikerl.data.archives import holds_arrays, read_pairs, read_samples
from spikerl.data.formats import check_is_file
from spikerl.data.recordings.clocks import ms_per, spike_times, time_column
from spikerl.data.recordings.samples import (
    Recordings,
    column_rows,
    natural,
    optional_column,
    samples_of,
    whole_numbers_alike,
)
from spikerl.data.recordings.sessions import read_nwb, read_phy
from spikerl.data.recordings.trains import (
    Trains,
    checked,
    from_events,
    from_own_starts,
    from_python,
)
from spikerl.data.tables import Table, format_of, is_missing
from spikerl.errors import InputError, import_extra

log = logging.getLogger(__name__)

_AT_ONCE = 256  # samples of an HDF5 file


def read_spikes(
    path: Path, keys: Mapping[str, Any], labelled: bool = True
) -> tuple[Recordings, Recordings | None]:
    """The samples, and any test samples."""
    label = keys["label"] if labelled else None
    if path.is_dir():
        return read_phy(path, keys, label), None
    check_is_file(path)
    if path.name.lower().endswith((".h5.gz", ".h5.zip")):
        raise InputError(f"{path} is read in parts, so it must be unpacked first.")
    if holds_arrays(path):
        if not keys.get("time_unit"):
            log.warning(
                "%s does not say its unit, so its times are taken as ms (see task.time_unit).", path
            )
        pairs = read_pairs(path) if labelled else ((str(path), read_samples(path), None), None)
        if (own := pairs[0]) is None:
            raise InputError(f"{path} must hold x, as [samples, channels, spike times], and y.")
        held = pairs[1] and from_python(pairs[1][1], pairs[1][2], keys, pairs[1][0])
        return from_python(own[1], own[2], keys, own[0]), held
    readers = {".nwb": read_nwb, ".h5": _heidelberg, ".hdf5": _heidelberg}
    return readers.get(path.suffix.lower(), _table)(path, keys, label), None


def _table(path: Path, keys: Mapping[str, Any], label: str | None) -> Recordings:
    table = Table(path, ["sample", "channel"], format_of(keys))
    sample = table.find("sample")
    named = table.find("channel")
    label = label and table.pick(label)
    time, scale = time_column(table, keys.get("time_unit"))
    names, index, labels = samples_of(table, sample, label)
    times = spike_times(table, time, scale)
    cells, codes = table.columns[named].coded
    unnamed = np.array(list(map(is_missing, cells)))[codes]
    if (row := first_true(unnamed & ~np.isnan(times))) is not None:
        raise InputError(f"{table.where(row, named)} is missing, but the row has a time.")
    if (row := first_true(times < 0)) is not None:
        raise InputError(
            f"{table.where(row, time)}: the time {table.columns[time][row]} is negative. Times "
            "count from the sample's start."
        )
    cells = whole_numbers_alike(cells)
    ranks = {name: rank for rank, name in enumerate(sorted(set(cells), key=natural))}
    channel = np.array([ranks[cell] for cell in cells], np.int32)[codes]
    rows = np.flatnonzero(~np.isnan(times))
    rows = rows[index[rows].argsort(kind="stable")]
    bounds = index[rows].searchsorted(np.arange(len(names) + 1))
    times = times[rows]
    starts = np.unique(bounds[bounds < len(rows)])
    firsts = np.minimum.reduceat(times, starts)
    from_first = keys.get("from_first")
    if from_first is None:
        from_first = from_own_starts(path, firsts, np.maximum.reduceat(times, starts))
    if from_first:
        times = times - firsts.repeat(np.diff(starts, append=len(times)))
    trains = Trains(bounds, channel[rows], times.astype(np.float32))
    answer = label or optional_column(table, keys["label"])
    columns = column_rows(
        table, {sample: "sample", named: "channel", time: "time", answer: "answer"}
    )
    texts = bool(label and table.holds_text(label))
    return checked(
        Recordings(path, names, labels, list(ranks), trains, columns, texts, from_first=from_first)
    )


def _heidelberg(path: Path, keys: Mapping[str, Any], label: str | None) -> Recordings:
    """spikes/times in seconds, spikes/units and labels, with an entry for each sample."""
    h5py = import_extra("h5py", "hdf5")
    scale = ms_per(keys.get("time_unit"), "s")

    def samples(times: UserData, units: Any) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for start in range(0, max(len(times), len(units)), _AT_ONCE):
            part = slice(start, start + _AT_ONCE)
            for ids, own in zip(units[part], times[part], strict=True):
                if ids.shape != own.shape or ids.ndim != 1 or (ids % 1).any():
                    raise ValueError("a sample's times and units do not pair up")
                yield ids, own.astype(np.float32) * scale  # float16 would overflow

    try:
        with h5py.File(path, "r") as file:
            needed = ["spikes/times", "spikes/units"] + (["labels"] if label else [])
            for name in needed:
                if name not in file:
                    raise InputError(f"{path} has no {name}, as the Heidelberg layout has.")
            labels = file["labels"][:] if label else None
            return from_events(path, samples(file["spikes/times"], file["spikes/units"]), labels)
    except InputError:
        raise
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{path} is damaged, or not in the Heidelberg layout: {error}.") from error
