"""Spike trains as events in ms, from Python's lists, Neo's trains and Tonic's event arrays."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from spikerl.data.archives import as_labels
from spikerl.data.recordings.samples import Recordings
from spikerl.errors import InputError, check_choice

MS_PER_UNIT = {"s": 1000.0, "ms": 1.0, "us": 0.001}
_TONIC_BITS = 20  # of x and of y in a channel's number


class Trains(NamedTuple):
    """A `Recordings.content`. Sample k has the spikes from bounds[k] to bounds[k + 1]."""

    bounds: np.ndarray
    channel: np.ndarray  # int32, an index into the recordings' `channels`
    time: np.ndarray  # float32, ms


def ms_per(unit: str | None, usual: str) -> float:
    """`unit` is what the user says, and `usual` what the format does."""
    check_choice("time_unit", unit or usual, MS_PER_UNIT)
    return MS_PER_UNIT[unit or usual]


def refuse_other_unit(source: object, unit: str | None, stated: str) -> None:
    if unit not in (None, stated):
        raise InputError(f"time_unit={unit} contradicts {source}, whose times are in {stated}.")


def checked(recordings: Recordings) -> Recordings:
    bounds, _, time = recordings.content
    if not len(recordings.names):
        raise InputError(f"{recordings.source} has no samples.")
    if len(time) and not 0 <= time.min() <= time.max() < np.inf:
        spike = int((~(time >= 0) | np.isinf(time)).argmax())
        sample = recordings.names[bounds.searchsorted(spike, "right") - 1]
        raise InputError(
            f"{recordings.source}: sample {sample} has a spike at {time[spike]:g} ms. Times count "
            "from the sample's start, so they must be finite and not negative."
        )
    return recordings


def from_events(
    source: object, samples: Iterable[tuple[Any, Any]], labels: Any, names: Any = None
) -> Recordings:
    """From each sample's (whole numbers for channels, times in ms)."""
    pairs = [(np.asarray(ids), np.asarray(times, np.float32)) for ids, times in samples]
    bounds = np.cumsum([0, *(len(times) for _, times in pairs)])
    known = np.unique(np.concatenate([np.zeros(0, int), *(np.unique(ids) for ids, _ in pairs)]))
    trains = Trains(bounds, np.empty(bounds[-1], np.int32), np.empty(bounds[-1], np.float32))
    for start, end in zip(bounds[-2::-1], bounds[:0:-1], strict=True):
        ids, trains.time[start:end] = pairs.pop()  # which frees it as the copy grows
        trains.channel[start:end] = known.searchsorted(ids)
    count = len(bounds) - 1
    labels = None if labels is None else as_labels(source, labels, count, "samples")
    channels = [str(int(number)) for number in known]
    return checked(
        Recordings(source, range(count) if names is None else names, labels, channels, trains)
    )


def from_python(
    samples: Any, labels: Any, unit: str | None, source: str = "The data"
) -> Recordings:
    """A sample is a list of each channel's times or Neo train, a Segment, or Tonic's events."""
    samples = getattr(samples, "segments", samples)
    try:
        return from_events(source, (_events(sample, unit) for sample in samples), labels)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{source} must be a list of samples, each a list of every channel's spike times, or "
            f"an array of events with the fields t and x ({error})."
        ) from error


def labelled(data: Any) -> tuple[Any, Any]:
    """(samples, labels) from that pair, or from a data set of (sample, label), as Tonic's are."""
    if isinstance(data, tuple) and len(data) == 2:
        return data
    try:
        pairs: Sequence[Any] = [data[index] for index in range(len(data))]
        return [sample for sample, _ in pairs], [label for _, label in pairs]
    except (TypeError, ValueError, KeyError) as error:
        raise InputError("data= takes (samples, labels), or a list of (sample, label).") from error


def _events(sample: Any, unit: str | None) -> tuple[np.ndarray, np.ndarray]:
    if fields := getattr(getattr(sample, "dtype", None), "names", None):
        y, polarity = (sample[name].astype(np.int64) if name in fields else 0 for name in "yp")
        ids = sample["x"].astype(np.int64) + (y << _TONIC_BITS) + (polarity << 2 * _TONIC_BITS)
        return ids, sample["t"] * ms_per(unit, "us")
    trains = [train_times(train, unit) for train in getattr(sample, "spiketrains", sample)]
    ids = np.arange(len(trains), dtype=np.int32).repeat([len(train) for train in trains])
    return ids, np.concatenate([np.zeros(0), *trains])


def train_times(train: Any, unit: str | None) -> np.ndarray:
    if hasattr(train, "rescale"):  # it knows its own unit
        start = float(train.t_start.rescale("ms")) if hasattr(train, "t_start") else 0.0
        return train.magnitude * float(train.units.rescale("ms")) - start
    if isinstance(train, list | tuple) and any(hasattr(time, "rescale") for time in train[:1]):
        return np.array([float(time.rescale("ms")) for time in train])
    times = np.asarray(train)
    if times.ndim != 1 or times.dtype.kind == "b":
        raise ValueError(f"a channel's times have shape {list(times.shape)}, type {times.dtype}")
    if times.dtype.kind == "m":
        return times / np.timedelta64(1, "ms")
    times = times.astype(float)
    return times[times != np.inf] * ms_per(unit, "ms")  # infinity pads, as in a Rollout
