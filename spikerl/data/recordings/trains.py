"""Spike trains as events in ms, from Python's lists, Neo's trains and Tonic's event arrays."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spikerl.arrays import UserData
from spikerl.data.archives import as_labels
from spikerl.data.recordings.clocks import ms_per
from spikerl.data.recordings.samples import Recordings, in_order_of, numbered
from spikerl.data.recordings.train_objects import sample_trains
from spikerl.errors import InputError

log = logging.getLogger(__name__)

_LATE = 60_000.0  # ms; a sample whose spikes are all later, and close together, has another's clock
_TONIC_BITS = 20  # of x and of y in a channel's number


class Trains(NamedTuple):
    """A `Recordings.content`. Sample k has the spikes from bounds[k] to bounds[k + 1]."""

    bounds: np.ndarray
    channel: np.ndarray  # int32, an index into the recordings' `channels`
    time: np.ndarray  # float32, ms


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


def from_own_starts(source: object, firsts: np.ndarray, lasts: np.ndarray) -> bool:
    """Whether samples with these first and last spikes (ms) are on a shared clock."""
    order = firsts.argsort()
    in_turn = (lasts > firsts).sum() >= 5 and (firsts[order][1:] > lasts[order][:-1]).all()
    far = len(firsts) and firsts.min() > max(_LATE, 100 * (lasts - firsts).max())
    if far or in_turn:
        log.warning(
            "%s has absolute times, so each sample counts from its first spike. To keep the time "
            "from a sample's start to that, subtract each one's start.",
            source,
        )
    return bool(far or in_turn)


def from_events(
    source: object,
    samples: Iterable[tuple[np.ndarray, np.ndarray]],
    labels: ArrayLike | None,
    names: Sequence[object] | None = None,
    from_first: bool | None = False,
) -> Recordings:
    """From each sample's (whole numbers for channels, times in ms). None looks at its clock."""
    pairs = []
    for ids, times in samples:
        precise = from_first is not False and np.max(times, initial=0) > _LATE / 10
        pairs.append((np.asarray(ids), np.asarray(times, float if precise else np.float32)))
    if from_first is None:
        ends = np.reshape([(own.min(), own.max()) for _, own in pairs if len(own)], (-1, 2))
        from_first = from_own_starts(source, *ends.T)
    bounds = np.cumsum([0, *(len(times) for _, times in pairs)])
    known = np.unique(np.concatenate([np.zeros(0, int), *(np.unique(ids) for ids, _ in pairs)]))
    trains = Trains(bounds, np.empty(bounds[-1], np.int32), np.empty(bounds[-1], np.float32))
    for start, end in zip(bounds[-2::-1], bounds[:0:-1], strict=True):
        ids, times = pairs.pop()  # which frees it as the copy grows
        trains.time[start:end] = times - times.min() if from_first and len(times) else times
        trains.channel[start:end] = known.searchsorted(ids)
    count = len(bounds) - 1
    checked_labels = None if labels is None else as_labels(source, labels, count, "samples")
    recordings = Recordings(
        source=source,
        names=range(count) if names is None else names,
        labels=checked_labels,
        channels=[str(int(k)) for k in known],
        content=trains,
        text_labels=checked_labels is not None and checked_labels.dtype.kind == "U",
        from_first=from_first,
    )
    return checked(recordings)


def from_python(
    samples: UserData, labels: UserData, keys: Mapping[str, Any], source: object = "The data"
) -> Recordings:
    """A sample is each channel's times or Neo train, a Segment, or Tonic's events.

    `keys` may have the time_unit, and a stored run's channel `order` and `from_first`.
    """
    order = keys.get("order")
    counts = set()

    def events(index: int, sample: UserData) -> tuple[np.ndarray, np.ndarray]:
        nonlocal order
        if fields := getattr(getattr(sample, "dtype", None), "names", None):
            y, polarity = (sample[name].astype(np.int64) if name in fields else 0 for name in "yp")
            ids = sample["x"].astype(np.int64) + (y << _TONIC_BITS) + (polarity << 2 * _TONIC_BITS)
            return ids, sample["t"] * ms_per(keys.get("time_unit"), "us")
        names, trains = sample_trains(f"{source}, sample {index},", sample, keys, order)
        order = names if index == 0 and "order" not in keys else order
        places = np.arange(len(trains))
        if order:  # channels are numbered in the order of their names
            ranks = np.argsort(sorted(range(len(order)), key=lambda k: numbered(order[k])))
            own = in_order_of(source, index, names or order[: len(trains)], order)
            if len(trains) > len(own):
                extra = f"'{min(set(names) - set(order))}'" if names else "without a name"
                if "order" not in keys or not names:
                    raise InputError(
                        f"{source}: sample {index} has a channel {extra} that others lack."
                    )
            places = np.full(len(trains), len(order))
            places[own] = ranks
        counts.add(len(trains))
        return places.repeat([len(train) for train in trains]), np.concatenate(
            [np.zeros(0), *trains]
        )

    if hasattr(samples, "segments"):  # a Neo Block
        samples = samples.segments
    try:
        each = (events(*pair) for pair in enumerate(samples))
        recordings = from_events(source, each, labels, None, keys.get("from_first"))
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{source} must be a list of samples, each a list of every channel's spike times, or "
            f"an array of events with the fields t and x ({error})."
        ) from error
    if len(counts) > 1 and not order:
        log.warning(
            "%s: samples have %d to %d channels; the rest count as silent.",
            source,
            min(counts),
            max(counts),
        )
    if order:
        named = [*sorted(order, key=numbered), "an unknown channel"]
        recordings.order = order
        recordings.channels = [named[int(k)] for k in recordings.channels or ()]
    return recordings


def labelled(data: UserData) -> tuple[Any, Any]:
    """(samples, labels) from that pair, or from a data set of (sample, label), as Tonic's are."""
    if isinstance(data, tuple) and len(data) == 2:
        return data
    try:
        pairs: Sequence[Any] = [data[index] for index in range(len(data))]
        return [sample for sample, _ in pairs], [label for _, label in pairs]
    except (TypeError, ValueError, KeyError) as error:
        raise InputError("data= takes (samples, labels), or a list of (sample, label).") from error
