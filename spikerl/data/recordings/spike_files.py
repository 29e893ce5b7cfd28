"""Spikes from a table, from the HDF5 layout of the Heidelberg data sets, and from NWB."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from spikerl.arrays import first_true
from spikerl.data.recordings.clocks import time_column
from spikerl.data.recordings.samples import (
    Recordings,
    column_rows,
    natural,
    optional_column,
    samples_of,
)
from spikerl.data.recordings.trains import Trains, checked, from_events, ms_per, refuse_other_unit
from spikerl.data.tables import Table, category_keys, format_of, is_missing
from spikerl.errors import InputError, check_choice, import_extra

_AT_ONCE = 256  # samples of an HDF5 file


def read_spikes(path: Path, keys: Mapping[str, Any], labelled: bool = True) -> Recordings:
    if not path.is_file():
        raise InputError(f"There is no file at {path}.")
    if path.name.lower().endswith((".h5.gz", ".h5.zip")):
        raise InputError(f"{path} is read in parts, so it must be unpacked first.")
    reader = {".nwb": _nwb, ".h5": _heidelberg, ".hdf5": _heidelberg}.get(
        path.suffix.lower(), _table
    )
    return reader(path, keys, keys["label"] if labelled else None)


def _table(path: Path, keys: Mapping[str, Any], label: str | None) -> Recordings:
    table = Table(path, ["sample", "channel"], format_of(keys))
    sample, named, label = table.find("sample"), table.find("channel"), label and table.pick(label)
    time, scale = time_column(table, keys.get("time_unit"))
    names, index, labels = samples_of(table, sample, label)
    times, (cells, codes) = table.numbers(time) * scale, table.columns[named].coded
    unnamed = np.array(list(map(is_missing, cells)))[codes]
    if (row := first_true(unnamed & ~np.isnan(times))) is not None:
        raise InputError(f"{table.where(row, named)} is missing, but the row has a time.")
    if (row := first_true(times < 0)) is not None:
        raise InputError(
            f"{table.where(row, time)}: the time {table.columns[time][row]} is negative. Times "
            "count from the sample's start."
        )
    if len(blank := np.flatnonzero(np.isnan(times))):
        table.note("a row without a time is no spike", time, f"{len(blank)} of them", blank[0])
    # A column with gaps often comes as 3.0 for 3.
    keys_of = zip(cells, category_keys(cells), strict=True)
    cells = [key if key.isdecimal() else cell for cell, key in keys_of]
    ranks = {name: rank for rank, name in enumerate(sorted(set(cells), key=natural))}
    channel = np.array([ranks[cell] for cell in cells], np.int32)[codes]
    rows = np.flatnonzero(~np.isnan(times))
    rows = rows[index[rows].argsort(kind="stable")]
    bounds = index[rows].searchsorted(np.arange(len(names) + 1))
    trains = Trains(bounds, channel[rows], times[rows].astype(np.float32))
    answer = label or optional_column(table, keys["label"])
    columns = column_rows(
        table, {sample: "sample", named: "channel", time: "time", answer: "answer"}
    )
    return checked(Recordings(path, names, labels, list(ranks), trains, columns))


def _heidelberg(path: Path, keys: Mapping[str, Any], label: str | None) -> Recordings:
    """spikes/times in seconds, spikes/units and labels, with an entry for each sample."""
    h5py, scale = import_extra("h5py", "hdf5"), ms_per(keys.get("time_unit"), "s")

    def samples(times: Any, units: Any) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for start in range(0, max(len(times), len(units)), _AT_ONCE):
            part = slice(start, start + _AT_ONCE)
            for ids, own in zip(units[part], times[part], strict=True):
                if ids.shape != own.shape or ids.ndim != 1 or (ids % 1).any():
                    raise ValueError("a sample's times and units do not pair up")
                yield ids, own.astype(np.float32) * scale  # float16 would overflow

    try:
        with h5py.File(path, "r") as file:
            for name in ("spikes/times", "spikes/units", *["labels"] * bool(label)):
                if name not in file:
                    raise InputError(f"{path} has no {name}, as the Heidelberg layout has.")
            labels = file["labels"][:] if label else None
            return from_events(path, samples(file["spikes/times"], file["spikes/units"]), labels)
    except InputError:
        raise
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{path} is damaged, or not in the Heidelberg layout: {error}.") from error


def _nwb(path: Path, keys: Mapping[str, Any], label: str | None) -> Recordings:
    """Each trial is a sample, and each unit a channel."""
    pynwb = import_extra("pynwb", "nwb")
    refuse_other_unit(path, keys.get("time_unit"), "s")
    try:
        with pynwb.NWBHDF5IO(str(path), "r") as file:
            session = file.read()
            trials, units = session.trials, session.units
            if trials is None or units is None or "spike_times" not in units.colnames:
                raise InputError(f"{path} needs a table of trials, and units with spike times.")
            if label is not None:
                check_choice("label", label, trials.colnames)
            labels, names = label and trials[label][:], trials.id[:].tolist()
            windows = np.column_stack([trials["start_time"][:], trials["stop_time"][:]])
            ends, times = units["spike_times"].data[:], units["spike_times"].target.data[:]
            ids = np.repeat(units.id[:], np.diff(ends.astype(np.int64), prepend=0))
    except InputError:
        raise
    except Exception as error:  # pynwb names no error for a bad file
        raise InputError(f"{path} is damaged or is not an NWB file: {error}") from error
    if (trial := first_true(~(windows[:, 0] < windows[:, 1]))) is not None:
        raise InputError(f"{path}: trial {names[trial]} does not stop after it starts.")
    order = times.argsort(kind="stable")
    parts = (order[slice(*span)] for span in times[order].searchsorted(windows))
    samples = (
        (ids[own], 1000 * (times[own] - start))
        for own, start in zip(parts, windows[:, 0], strict=True)
    )
    return from_events(path, samples, labels, names)
