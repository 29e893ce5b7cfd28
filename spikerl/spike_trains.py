"""The one reader of times from Python's objects, whatever their unit and their container."""

import datetime
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from spikerl.arrays import Indices, UserData, on_host
from spikerl.errors import InputError

_OF_QUANTITIES = "rescale", "in_unit", "to_value", "m_as"


class SpikeEvents(NamedTuple):
    """The trains of some samples as one list of spikes, ordered by sample and then by channel."""

    shape: tuple[int, int]  # samples, and the channels of each
    sample: Indices
    channel: Indices
    time: np.ndarray  # ms

    @classmethod
    def read(cls, samples: Iterable[Iterable[Any]]) -> "SpikeEvents":
        """From `samples[sample][channel]`, which is a train or a single time."""
        samples = on_host(samples)
        return cls.of([[train_in_ms(_as_train(train)) for train in each] for each in samples])

    @classmethod
    def of(cls, trains: Sequence[Sequence[np.ndarray]]) -> "SpikeEvents":
        """From `trains[sample][channel]` in ms. A ValueError if the samples differ in width."""
        counts = np.array([list(map(len, each)) for each in trains], int)
        time = np.concatenate([train for each in trains for train in each])
        sample, channel = (index.repeat(counts.ravel()) for index in np.indices(counts.shape))
        return cls((len(counts), counts.shape[1]), sample, channel, time)

    def padded(self) -> np.ndarray:
        """[samples, channels, spikes], with infinity where a train has fewer."""
        train = self.sample * self.shape[1] + self.channel
        rank = np.arange(len(train)) - train.searchsorted(train)
        times = np.full((*self.shape, rank.max(initial=0) + 1), np.inf)
        times[self.sample, self.channel, rank] = self.time
        return times


def in_ms(value: Any) -> Any:
    """Of a quantity, as Neo, Pint, Astropy or Brian2 has it, or of a duration.

    Anything else comes back as the very same object.
    """
    if hasattr(value, "rescale"):
        return value.magnitude * float(value.units.rescale("ms"))
    if hasattr(value, "in_unit"):
        if str(value.dim) != "s":
            raise InputError(f"{value} is not a time.")
        return np.asarray(value) * 1000
    if hasattr(value, "to_value"):
        return value.to_value("ms")
    if hasattr(value, "m_as"):
        return value.m_as("ms")
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return np.asarray(value, "m8[ns]") / np.timedelta64(1, "ms")
    if getattr(getattr(value, "dtype", None), "kind", None) == "m":  # an array of durations
        return np.asarray(value) / np.timedelta64(1, "ms")
    return value


def times_in_ms(name: str, times: UserData) -> UserData:
    """One time, or any nesting of lists and arrays of them. What has no unit is in ms already."""
    if getattr(times, "dtype", None) == np.dtype(object):
        times = times.tolist()
    if isinstance(times, list | tuple):
        if {int, float}.issuperset(map(type, times)):
            return times
        return [times_in_ms(name, each) for each in times]
    try:
        converted = in_ms(times)
    except Exception as error:  # each library has its own for a unit that does not convert
        raise InputError(f"{name} must be in a unit of time: {error}") from error
    return times if converted is times else np.asarray(converted, float).tolist()


def without_unit(name: str, values: UserData) -> UserData:
    """Refuses a quantity that is not a time, as its unit would be dropped."""
    listed = values if isinstance(values, list | tuple) else [values]
    if any(hasattr(each, method) for each in listed for method in _OF_QUANTITIES):
        raise InputError(f"{name} has a unit. Give plain numbers, in the unit that is documented.")
    return values


def convert_times(owner: object, *names: str) -> None:
    """Put these attributes of a dataclass, which may be frozen, in ms."""
    for name in names:
        object.__setattr__(owner, name, times_in_ms(name, getattr(owner, name)))


def train_in_ms(train: UserData, ms_per_unit: float = 1.0) -> np.ndarray:
    """One train's times. `ms_per_unit` is for those that do not carry a unit."""
    if (converted := in_ms(train)) is not train:
        return converted
    if isinstance(train, list | tuple) or getattr(train, "dtype", None) == np.dtype(object):
        train = list(train)
        if (converted := _each_in_ms(train)) is not None:
            return converted
    times = np.ma.compressed(train) if np.ma.is_masked(train) else np.asarray(train)
    if times.ndim != 1:
        raise ValueError(f"a channel's times have shape {list(times.shape)}")
    if times.dtype.kind in "mM":  # durations or dates
        return (times - times.dtype.type(0, "ms")) / np.timedelta64(1, "ms")
    return times.astype(float) * ms_per_unit


def without_padding(times: np.ndarray) -> np.ndarray:
    """NaN or infinity pads an array's end. A NaN before that stays, to be refused."""
    filled = np.flatnonzero(~np.isnan(times) & (times != np.inf))
    times = times[: filled[-1] + 1 if len(filled) else 0]
    return times[times != np.inf]


def _as_train(times: UserData) -> Any:
    if isinstance(times, list | tuple) and not (times and np.ndim(times[0])):
        return times
    return np.ravel(np.asanyarray(in_ms(times)))


def _each_in_ms(train: list[Any]) -> np.ndarray | None:
    """For a list whose times each have a unit; otherwise None."""
    if {int, float, np.float64}.issuperset(map(type, train)):
        return None
    converted = [in_ms(time) for time in train]
    plain = [time for time, ms in zip(train, converted, strict=True) if ms is time]
    if len(plain) == len(train):
        return None
    if any(0 < abs(time) < np.inf for time in plain):
        raise InputError("Some times of a train have a unit, and others have none.")
    return np.array(converted, float)
