"""One sample's trains from Python's objects: their names, their units and their clock."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from spikerl.arrays import UserData
from spikerl.data.recordings.clocks import ms_per
from spikerl.data.rules import rules_of
from spikerl.errors import InputError
from spikerl.spike_trains import in_ms, train_in_ms, without_padding

log = logging.getLogger(__name__)


def sample_trains(
    place: str, sample: UserData, keys: Mapping[str, Any], known: Sequence[str] | None = None
) -> tuple[list[str] | None, list[np.ndarray]]:
    """Any names of a sample's trains, preferably `known` ones, and their ms on one clock."""
    given = _listed(sample)
    ms_per_unit = ms_per(keys.get("time_unit"), "ms")
    trains = [without_padding(train_in_ms(train, ms_per_unit)) for train in given]
    starts = np.array([in_ms(getattr(train, "t_start", 0.0)) for train in given])
    if not rules_of(keys).heeds_metadata:
        return None, [train - start for train, start in zip(trains, starts, strict=True)]
    if len(trains) and np.ptp(starts) > 1e-6:
        log.warning("Trains of one sample differ in t_start: all count from the earliest.")
    every = np.concatenate([np.zeros(0), *trains])
    binary = len(every) > 8 and np.isin(every, (0, 1)).all()
    if binary or any(np.count_nonzero(train == 0) > 2 for train in trains):
        raise InputError(
            f"{place} looks like bins of 0 and 1, or like times that are padded with 0. Give each "
            "channel's spike times, as np.flatnonzero(bins) * ms_per_bin, and pad with NaN."
        )
    options = [list(map(str, sample))] if isinstance(sample, Mapping) else list(_names(given))
    names = next((each for each in options if known and set(each) & set(known)), None)
    return names or next(iter(options), None), [train - starts.min() for train in trains]


def origin_of(sample: UserData) -> float | None:
    """The ms from which `sample_trains` counts, if the trains have a clock of their own."""
    starts = [in_ms(train.t_start) for train in _listed(sample) if hasattr(train, "t_start")]
    return float(min(starts)) if starts else None


def _listed(sample: UserData) -> list[Any]:
    if hasattr(sample, "spiketrains"):  # a Neo Segment
        return list(sample.spiketrains)
    return list(sample.values() if isinstance(sample, Mapping) else sample)


def _names(trains: Sequence[Any]) -> Iterator[list[str]]:
    """Each way in which all of Neo's trains are named. One name for all of them is none."""
    for key in ("name", "unit_id", "id", "channel_id"):
        own = [
            getattr(x, "annotations", {}).get(key, getattr(x, key, None))
            if hasattr(x, "t_start")
            else None
            for x in trains
        ]
        if own and None not in own and (len(set(own)) > 1 or len(own) == 1):
            yield list(map(str, own))
