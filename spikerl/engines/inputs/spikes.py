"""Inputs that are spikes. They stay events, so their cost follows their number."""

import copy
import math
from collections.abc import Iterable

import numpy as np
import torch
from numpy.typing import ArrayLike

from spikerl.arrays import Selection, clock_type
from spikerl.errors import InputError, check_number
from spikerl.spike_trains import SpikeEvents, times_in_ms


class InputSpikes:
    """A batch of samples of spikes, which `Simulator.run` and a `Batch` take as inputs.

    A spike adds `size` to its channel's input, which then decays with `tau` ms. `from_times` is
    the easy way to make one. Picking some of the samples copies no spikes.

    Args:
        spans: [samples, 2]: where each one's spikes start and end in `channel` and `time` (ms).
        usual_rates: [channels] per ms: the input that they would give until `window` ms is taken
            off, which centres it.

    Example:
        >>> inputs = spikerl.InputSpikes.from_times([[[1.0, 2.5], [4.0]]])  # ms on two channels
        >>> inputs.shape  # samples, channels
        (1, 2)
    """

    ndim = 2

    def __init__(
        self,
        spans: ArrayLike,
        channel: ArrayLike,
        time: ArrayLike,
        usual_rates: ArrayLike,
        window: float,
        tau: float,
        size: float,
    ) -> None:
        tau = times_in_ms("tau", tau)
        time = times_in_ms("time", time)
        check_number("tau", tau, above=0)
        self.spans = np.asarray(spans, np.int64)
        self.channel = np.asarray(channel, np.int32)
        self.time: np.ndarray = np.asarray(time, clock_type(np.max(np.asarray(time), initial=0)))
        self.usual_rates = np.asarray(usual_rates, float)
        self.window = times_in_ms("window", window)
        self.tau = tau
        self.size = size
        # Compiled loops follow these indices unchecked.
        if not (
            self.spans.shape[1:] == (2,)
            and self.time.shape == self.channel.shape == (self.time.size,)
            and (np.diff(self.spans, prepend=0, append=len(self.time)) >= 0).all()
            and 0 <= self.channel.min(initial=0) <= self.channel.max(initial=0) < self.shape[1]
        ):
            raise InputError("The spans and channels of InputSpikes must index what there is.")
        if not 0 <= self.time.min(initial=0) <= self.time.max(initial=0) < math.inf:
            raise InputError("The times of input spikes must be finite, and not negative.")

    @classmethod
    def from_times(
        cls, times: Iterable[Iterable[ArrayLike]], tau: float = 1.0, size: float = 1.0
    ) -> "InputSpikes":
        """From `times[sample][channel]`, a list of any length: in ms, unless it has a unit."""
        try:
            spikes = SpikeEvents.read(times)
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError(
                "Give each sample a list of times for each of the channels."
            ) from error
        samples, channels = spikes.shape
        spans = spans_of(spikes.sample.searchsorted(np.arange(samples + 1)))
        return cls(spans, spikes.channel, spikes.time, np.zeros(channels), 0.0, tau, size)

    @property
    def shape(self) -> tuple[int, int]:
        """(samples, channels)"""
        return len(self.spans), len(self.usual_rates)

    def __len__(self) -> int:
        return len(self.spans)

    def __getitem__(self, rows: Selection) -> "InputSpikes":
        picked = copy.copy(self)
        index = np.asarray(rows) if torch.is_tensor(rows) else rows
        picked.spans = self.spans[index].reshape(-1, 2)
        return picked

    def events(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each spike's sample, channel and time in ms."""
        counts = self.spans[:, 1] - self.spans[:, 0]
        sample = np.arange(len(counts)).repeat(counts)
        index = np.arange(len(sample)) + (self.spans[:, 1] - counts.cumsum()).repeat(counts)
        return sample, self.channel[index], self.time[index]

    def with_events(
        self, sample: np.ndarray, channel: np.ndarray, time: np.ndarray
    ) -> "InputSpikes":
        """As many samples, with other spikes. Their ms may be negative, for earlier ones."""
        order = sample.argsort(kind="stable")
        changed = copy.copy(self)
        changed.spans = spans_of(sample[order].searchsorted(np.arange(len(self) + 1)))
        changed.channel = channel[order].astype(np.int32)
        changed.time = time[order]
        return changed


def spans_of(bounds: np.ndarray) -> np.ndarray:
    """[samples, 2], where sample k has the spikes from bounds[k] to bounds[k + 1]."""
    return np.column_stack([bounds[:-1], bounds[1:]])
