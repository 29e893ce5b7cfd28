"""Time series from Python's objects: their axes, their names, their units and their clocks."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from spikerl.arrays import UserData
from spikerl.data.archives import as_labels
from spikerl.data.recordings.samples import Recordings, in_order_of, natural
from spikerl.data.rules import rules_of
from spikerl.data.tables import name_key
from spikerl.errors import InputError
from spikerl.spike_trains import in_ms

log = logging.getLogger(__name__)


def from_arrays(
    source: object, values: UserData, labels: UserData, keys: Mapping[str, Any]
) -> Recordings:
    """From samples of [time, channels] or [time], which may differ in length; or from frames.

    `keys` may have channels_first, and a stored run's channel `order` and `unit`.
    """
    heeds_metadata = rules_of(keys).heeds_metadata
    unit = keys.get("unit")
    try:
        first: Any = next(iter(values), None)
        if heeds_metadata:
            if "unit" not in keys and hasattr(first, "rescale"):
                unit = first.dimensionality.string
            parts = [_parts(sample, unit, keys) for sample in values]
        else:
            parts = [(None, None, np.asarray(sample, float)) for sample in values]
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{source} must hold numbers, as [samples, time, channels] ({error})."
        ) from error
    if not parts or any(array.ndim not in (1, 2) for *_, array in parts):
        raise InputError(f"{source} must be one or more samples, each [time, channels] or [time].")
    order = parts[0][0]
    shapes = [array.shape for *_, array in parts]
    turned = heeds_metadata and not order and _has_channels_first(source, shapes, keys)
    channels = order and sorted(order, key=lambda name: natural(name_key(name)))
    samples = []
    for index, (names, clock, array) in enumerate(parts):
        if order and channels:
            if extra := set(names or ()) - set(order):
                raise InputError(
                    f"{source}: sample {index} has a channel '{min(extra)}' that others lack."
                )
            array = array[:, in_order_of(source, index, names or [], channels)]
        array = array.T if turned else array
        samples.append(np.column_stack([np.arange(len(array)) if clock is None else clock, array]))
    if not order and len(keys.get("order") or ()) == samples[0].shape[1] - 1:
        channels = keys["order"]  # plain arrays are laid out as the training frames were
    labels = None if labels is None else as_labels(source, labels, len(samples), "samples")
    text = labels is not None and labels.dtype.kind == "U"
    series = Recordings(
        source, range(len(samples)), labels, channels, samples, [], text, order=order, unit=unit
    )
    return checked_series(series, keys)


def checked_series(series: Recordings, keys: Mapping[str, Any]) -> Recordings:
    """Without the points at which nothing was measured, which may be padding; but for the first."""
    keeps_leading_gap = rules_of(keys).aligns_in_time
    samples = []
    width = series.content[0].shape[1]
    for name, sample in zip(series.names, series.content, strict=True):
        measured = ~np.isnan(sample[:, 1:]).all(1)
        faults = {
            "is empty": not measured.any(),
            "contains infinity": np.isinf(sample).any(),
            "has times that do not rise": not (np.diff(sample[:, 0]) > 0).all(),
            f"has {sample.shape[1] - 1} channels, and the first {width - 1}": sample.shape[1]
            != width,
        }
        if found := [fault for fault, present in faults.items() if present]:
            raise InputError(f"{series.source}: sample {name} {found[0]}.")
        if keeps_leading_gap:  # what follows a gap at the start keeps its place in time
            measured[: measured.argmax()] = True
        samples.append(sample[measured])
    return replace(series, content=samples)


def _parts(
    sample: UserData, unit: str | None, keys: Mapping[str, Any]
) -> tuple[list[str] | None, np.ndarray | None, np.ndarray]:
    """Any names of its channels, any clock, and its values."""
    clock = _own_times(sample) if rules_of(keys).heeds_signal_times else None
    if unit and hasattr(sample, "rescale"):
        sample = sample.rescale(unit)
    if hasattr(sample, "to_numpy") and hasattr(sample, "index"):
        index = np.asarray(sample.index)
        if index.dtype.kind in "fmM":  # whole numbers may only count a larger frame's rows
            clock = index
    if isinstance(sample, Mapping):
        names = list(sample)
    else:
        fields = getattr(getattr(sample, "dtype", None), "names", None)
        names = list(fields or getattr(sample, "columns", ()))
    if names == list(range(len(names))):  # none, or only pandas' numbers
        plain = np.asarray(sample) if hasattr(sample, "rescale") else sample
        return None, _seconds(clock), np.ma.filled(np.ma.asarray(plain, float), np.nan)
    if len(set(names)) < len(names):
        raise ValueError(f"several columns have the same name: {names}")
    times = [
        name for name in names if name_key(str(name)).partition(" ")[0] in ("time", "timestamp")
    ][:1]
    columns = [np.asarray(sample[name], float) for name in names if name not in times]
    if len(set(map(len, columns))) > 1:
        raise ValueError("its channels differ in length")
    clock = np.asarray(sample[times[0]]) if times else clock
    return (
        [str(name) for name in names if name not in times],
        _seconds(clock),
        np.column_stack(columns),
    )


def _own_times(sample: UserData) -> np.ndarray | None:
    """Of Neo's irregular signal, or of an xarray's first axis. Only their spacing matters."""
    if hasattr(sample, "times") and not hasattr(sample, "sampling_period"):
        return np.asarray(in_ms(sample.times)) if hasattr(sample, "rescale") else None
    if hasattr(sample, "coords") and getattr(sample, "dims", None):
        times = np.asarray(sample.coords.get(sample.dims[0], ()))
        return times if times.dtype.kind in "fmM" and len(times) else None
    return None


def _seconds(clock: np.ndarray | None) -> np.ndarray | None:
    if clock is None or not len(clock):
        return None
    return (clock - clock[0]) / (np.timedelta64(1, "s") if clock.dtype.kind in "mM" else 1.0)


def _has_channels_first(
    source: object, shapes: list[tuple[int, ...]], keys: Mapping[str, Any]
) -> bool:
    if keys.get("channels_first") is not None or any(len(shape) < 2 for shape in shapes):
        return bool(keys.get("channels_first"))
    rows, columns = (set(sizes) for sizes in zip(*shapes, strict=True))
    if len(rows) == 1 and min(rows) < min(columns) and "order" not in keys:
        if len(columns) > 1 or min(rows) == 1:
            raise InputError(
                f"{source} has the axes [samples, channels, time], and not [samples, time, "
                "channels]: add task.channels_first=true."
            )
        log.warning(
            "%s is read as [samples, time, channels], so as %d points of %d channels. If its axes "
            "are the other way round, add task.channels_first=true; if not, false.",
            source,
            *shapes[0],
        )
    return False
