"""One sample's trains from Python's objects: their names, their units and their clock."""

import datetime
import logging
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from spikerl.data.recordings.clocks import ms_per
from spikerl.errors import InputError

log = logging.getLogger(__name__)


def sample_trains(
    place: str, sample: Any, keys: Mapping[str, Any], known: Sequence[str] | None = None
) -> tuple[list[str] | None, list[np.ndarray]]:
    """Any names of a sample's trains, preferably `known` ones, and their ms on one clock."""
    named = isinstance(sample, Mapping)
    given = list(sample.values() if named else getattr(sample, "spiketrains", sample))
    trains = [_times(train, keys.get("time_unit")) for train in given]
    starts = np.array([_in_ms(getattr(train, "t_start", 0.0)) for train in given])
    if keys.get("earlier"):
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
    options = [list(map(str, sample))] if named else list(_names(given))
    names = next((each for each in options if known and set(each) & set(known)), None)
    return names or next(iter(options), None), [train - starts.min() for train in trains]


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


def _in_ms(value: Any) -> Any:
    """Of a quantity, as Neo, Pint, Astropy or Brian2 has it; or of a duration."""
    if hasattr(value, "rescale"):
        return value.magnitude * float(value.units.rescale("ms"))
    if hasattr(value, "in_unit"):
        return np.asarray(value) * 1000
    if hasattr(value, "to_value") or hasattr(value, "m_as"):
        return (getattr(value, "to_value", None) or value.m_as)("ms")
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return np.asarray(value, "m8[ns]") / np.timedelta64(1, "ms")
    return value


def _times(train: Any, unit: str | None) -> np.ndarray:
    if (converted := _in_ms(train)) is not train:
        return converted
    if isinstance(train, list | tuple) or getattr(train, "dtype", None) == np.dtype(object):
        train = list(train)
        if not {int, float, np.float64}.issuperset(map(type, train)):
            each = [_in_ms(time) for time in train]
            plain = [time for time, own in zip(train, each, strict=True) if own is time]
            if len(plain) < len(train):
                if any(0 < abs(time) < np.inf for time in plain):
                    raise InputError("Some times of a train have a unit, and others have none.")
                train, unit = np.array(each, float), "ms"
    times = np.ma.compressed(train) if np.ma.is_masked(train) else np.asarray(train)
    if times.ndim != 1:
        raise ValueError(f"a channel's times have shape {list(times.shape)}")
    if times.dtype.kind in "mM":
        times, unit = (times - times.dtype.type(0, "ms")) / np.timedelta64(1, "ms"), "ms"
    times = times.astype(float)
    filled = np.flatnonzero(~np.isnan(times) & (times != np.inf))  # either pads an array's end
    times = times[: filled[-1] + 1 if len(filled) else 0]
    return times[times != np.inf] * ms_per(unit, "ms")
