"""A whole session's sorted units, from NWB or from Phy, cut into its trials."""

import logging
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from spikerl.arrays import first_true
from spikerl.data.archives import as_labels, read_arrays
from spikerl.data.recordings.clocks import refuse_other_unit, time_column
from spikerl.data.recordings.samples import Recordings
from spikerl.data.recordings.trains import from_events
from spikerl.data.rules import rules_of
from spikerl.data.tables import Table, class_names, format_of
from spikerl.data.text import read_text
from spikerl.errors import InputError, check_choice, import_extra

log = logging.getLogger(__name__)

_TRIAL_FILES = ".csv", ".tsv", ".txt", ".xlsx", ".parquet", ".feather"


class Session(NamedTuple):
    units: np.ndarray  # their ids
    ids: np.ndarray  # of each spike
    times: np.ndarray  # s
    names: list[int]  # of the trials
    windows: np.ndarray  # [trials, start and stop] in s
    labels: Any


def read_nwb(path: Path, keys: Mapping[str, Any], label: str | None) -> Recordings:
    """Each trial is a sample, and each unit a channel."""
    pynwb = import_extra("pynwb", "nwb")
    refuse_other_unit(path, keys.get("time_unit"), "s")
    try:
        with pynwb.NWBHDF5IO(str(path), "r") as file:
            content = file.read()
            trials = content.trials
            units = content.units
            invalid = content.invalid_times
            if trials is None or units is None or "spike_times" not in units.colnames:
                raise InputError(f"{path} needs a table of trials, and units with spike times.")
            if label is not None:
                check_choice("label", label, trials.colnames)
            ends = units["spike_times"].data[:]
            times = units["spike_times"].target.data[:]
            ids = np.repeat(units.id[:], np.diff(ends.astype(np.int64), prepend=0))
            labels = label and list(trials[label][:])
            session = Session(
                units.id[:], ids, times, trials.id[:].tolist(), _windows(trials), labels
            )
            observed = units["obs_intervals"][:] if "obs_intervals" in units.colnames else []
            spoiled = np.zeros((0, 2)) if invalid is None else _windows(invalid)
    except InputError:
        raise
    except Exception as error:  # pynwb names no error for a bad file
        raise InputError(f"{path} is damaged or is not an NWB file: {error}") from error
    heeds_metadata = rules_of(keys).heeds_metadata
    if heeds_metadata:
        if repeated := [k for k, count in Counter(session.units.tolist()).items() if count > 1]:
            raise InputError(
                f"{path} has several units with the id {repeated[0]}: each needs its own."
            )
        session = _observed(path, _valid(path, session, spoiled), observed)
    return _cut(path, session, strict=heeds_metadata)


def read_phy(folder: Path, keys: Mapping[str, Any], label: str | None) -> Recordings:
    """Each row of its table of trials is a sample, and each cluster but noise a channel."""
    kinds = [folder / f"spike_{kind}.npy" for kind in ("clusters", "templates")]
    if not ((folder / "spike_times.npy").is_file() and any(map(Path.is_file, kinds))):
        raise InputError(
            f"{folder} is a folder, but not Phy's or Kilosort's: it needs spike_times.npy and "
            "spike_clusters.npy."
        )
    # It is Python, which is read and never run.
    settings = read_text(folder / "params.py") if (folder / "params.py").is_file() else ""
    if not (
        rate := re.search(
            r"(?m)^\s*sample_rate\s*=\s*([1-9]\d*\.?\d*(?:[eE]\+?\d+)?)\s*(#.*)?$", settings
        )
    ):
        raise InputError(
            f"The Phy folder {folder} needs a params.py with a number for sample_rate."
        )
    ticks, ids = (
        read_arrays(file)["x"].ravel()
        for file in (folder / "spike_times.npy", next(filter(Path.is_file, kinds)))
    )
    if ticks.shape != ids.shape or (ticks % 1).any():
        raise InputError(
            f"{folder}: spike_times.npy must count samples, one for each entry of the clusters."
        )
    if (groups := folder / "cluster_group.tsv").is_file() and len(read_text(groups).split()) > 2:
        table = Table(groups, ["cluster_id"])
        numbers = table.complete(table.find("cluster_id"))
        group = table.columns[table.pick("-1")]
        if noise := [int(k) for row, k in enumerate(numbers) if group[row] == "noise"]:
            log.warning(
                "%s: %d clusters that are marked as noise are left out.", groups, len(noise)
            )
            ticks, ids = (each[~np.isin(ids, noise)] for each in (ticks, ids))
    table = Table(_trials_file(folder, keys), ["start_time", "start"], format_of(keys))
    ends = []
    for name in ("start|start time|onset", "stop|stop time|end|end time|offset"):
        column, scale = time_column(table, keys.get("time_unit"), name, usual="s")
        ends.append(table.complete(column) * scale / 1000)
    classes = class_names(table, table.pick(label)) if label else None
    labels = classes and np.array(classes[0])[classes[1]]
    session = Session(
        np.unique(ids),
        ids,
        ticks / float(rate[1]),
        table.row_numbers.tolist(),
        np.column_stack(ends),
        labels,
    )
    table.notes.log()
    return replace(
        _cut(folder, session, strict=True),
        text_labels=bool(label and table.holds_text(table.pick(label))),
    )


def _trials_file(folder: Path, keys: Mapping[str, Any]) -> Path:
    if keys.get("trials_path"):
        return Path(keys["trials_path"])
    found = [
        x
        for x in folder.iterdir()
        if x.stem.lower() == "trials" and x.suffix.lower() in _TRIAL_FILES
    ]
    if len(found) != 1:
        raise InputError(
            f"The Phy or Kilosort folder {folder} needs one table of trials, with start_time, "
            "stop_time and a label. Put it there as trials.csv, or give task.trials_path."
        )
    return found[0]


def _windows(intervals: Any) -> np.ndarray:
    return np.column_stack([intervals["start_time"][:], intervals["stop_time"][:]])


def _valid(path: Path, session: Session, spoiled: np.ndarray) -> Session:
    starts, stops = session.windows.T[..., None]
    kept = np.flatnonzero(~((starts < spoiled[:, 1]) & (stops > spoiled[:, 0])).any(1))
    if len(kept) == len(starts):
        return session
    log.warning("%s: %d trials within invalid_times are left out.", path, len(starts) - len(kept))
    return _with_trials(session, kept)


def _observed(path: Path, session: Session, intervals: Any) -> Session:
    """Without the trials in which no unit was observed, and the units that then miss any."""
    if not len(intervals):
        return session
    seen = np.array([_covers(np.reshape(own, (-1, 2)), session.windows) for own in intervals])
    if not (trials := seen.any(0)).all():
        log.warning("%s: %d trials outside all obs_intervals are left out.", path, (~trials).sum())
    whole = seen[:, trials].all(1)
    if not (whole.any() and trials.any()):
        raise InputError(
            f"{path}: by its obs_intervals, no unit was observed in all trials. Keep a part of "
            "the session."
        )
    if not whole.all():
        log.warning(
            "%s: units %s are left out, as by their obs_intervals they were not observed in every "
            "trial, and that is not silence.",
            path,
            session.units[~whole].tolist()[:20],
        )
    own = np.isin(session.ids, session.units[whole])
    session = session._replace(
        units=session.units[whole], ids=session.ids[own], times=session.times[own]
    )
    return _with_trials(session, np.flatnonzero(trials))


def _covers(intervals: np.ndarray, windows: np.ndarray) -> np.ndarray:
    reached = windows[:, 0].copy()
    for start, stop in intervals[intervals[:, 0].argsort()]:
        reached = np.where(start <= reached + 1e-6, np.maximum(reached, stop), reached)
    return reached >= windows[:, 1] - 1e-6


def _with_trials(session: Session, kept: np.ndarray) -> Session:
    names, labels = (
        [each[k] for k in kept] if each else None for each in (session.names, session.labels)
    )
    return session._replace(names=names or [], windows=session.windows[kept], labels=labels)


def _cut(path: Path, session: Session, strict: bool) -> Recordings:
    units, ids, times, names, windows, labels = session
    if (trial := first_true(~(windows[:, 0] < windows[:, 1]))) is not None:
        raise InputError(f"{path}: trial {names[trial]} does not stop after it starts.")
    order = times.argsort(kind="stable")
    spans = times[order].searchsorted(windows)
    outside = len(times) and ((windows[:, 1] < times.min()) | (windows[:, 0] > times.max()))
    if strict and len(windows) > 2 and np.mean(outside) > 0.5:
        raise InputError(
            f"{path}: its spikes are from {times.min():g} to {times.max():g} s, and its trials "
            f"from {windows.min():g} to {windows.max():g} s. Both must be on the session's clock: "
            "are the spikes relative to each trial's start, or in another unit?"
        )
    parts = (order[slice(*span)] for span in spans)
    samples = (
        (ids[own], 1000 * (times[own] - start))
        for own, start in zip(parts, windows[:, 0], strict=True)
    )
    labels = None if labels is None else as_labels(path, labels, len(names), "trials")
    recordings = from_events(path, samples, labels, names)
    silent = [str(unit) for unit in units.tolist() if str(unit) not in (recordings.channels or ())]
    return replace(recordings, channels=[*(recordings.channels or ()), *silent], complete=strict)
