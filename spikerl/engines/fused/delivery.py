"""The fused engine's loops over input spikes. Each sum has one order, whatever the threads."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from spikerl.arrays import Floats, Indices
from spikerl.engines.fused.codegen import compile_kernel
from spikerl.engines.fused.threads import Threads
from spikerl.engines.inputs.spikes import InputSpikes

_NO_LAGS = np.empty((0, 0), np.float32)


class _Spikes(NamedTuple):
    """InputSpikes, as compiled code takes them."""

    spans: Indices
    channels: np.ndarray
    times: Floats  # ms
    lags: Floats  # [channels, neurons] in steps, or empty
    dt: np.float32


class FusedDelivery:
    def __init__(self, threads: Threads) -> None:
        self.threads = threads

    def scatter(
        self, spikes: InputSpikes, weights: Tensor, lags: Tensor | None, dt: float, steps: int
    ) -> Tensor:
        total = np.zeros((len(spikes), steps + 2, len(weights)), np.float32)
        arguments = _compiled(spikes, lags, dt), _by_channel(weights), total
        self.threads.split(_scatter, len(spikes), _cost(spikes, len(weights)), *arguments)
        return torch.from_numpy(total[:, :steps].copy())

    def gather(
        self, spikes: InputSpikes, values: Tensor, lags: Tensor | None, dt: float
    ) -> tuple[Tensor, Tensor]:
        channels = spikes.shape[1]
        neurons = values.shape[2]
        sums = np.zeros((2, channels, neurons), np.float32)
        padded = torch.nn.functional.pad(values, (0, 0, 0, 2)).numpy()
        arguments = _compiled(spikes, lags, dt), padded, *sums
        self.threads.split(_gather, channels, _cost(spikes, neurons), *arguments)
        return torch.from_numpy(sums[0].T), torch.from_numpy(sums[1].T)

    def decayed(self, values: Tensor, kept: float, backward: bool) -> Tensor:
        array = np.ascontiguousarray(values.numpy())
        self.threads.split(_decay, len(array), array.size // 8, array, np.float32(kept), backward)
        return torch.from_numpy(array)


def _by_channel(matrix: Tensor) -> np.ndarray:
    return np.ascontiguousarray(matrix.numpy().T)


def _compiled(spikes: InputSpikes, lags: Tensor | None, dt: float) -> _Spikes:
    return _Spikes(
        spans=np.ascontiguousarray(spikes.spans),
        channels=spikes.channel,
        times=spikes.time,
        lags=_NO_LAGS if lags is None else _by_channel(lags),
        dt=np.float32(dt),
    )


def _cost(spikes: InputSpikes, neurons: int) -> int:
    return int(np.diff(spikes.spans).sum()) * neurons


@compile_kernel
def _decay(values: Floats, kept: float, backward: bool, start: int, end: int) -> None:
    last = values.shape[1] - 1
    for sample in range(start, end):
        for count in range(last):
            step, following = (last - count, last - count - 1) if backward else (count, count + 1)
            previous = values[sample, step]
            own = values[sample, following]
            for neuron in range(len(own)):
                total = own[neuron] + kept * previous[neuron]
                own[neuron] = total if abs(total) > 1e-20 else 0  # denormals are slow


@compile_kernel
def _scatter(spikes: _Spikes, weights: Floats, total: Floats, start: int, end: int) -> None:
    """For the samples from `start` to `end`. What arrives between two steps is shared by them."""
    spans, channels, times, lags, dt = spikes
    last = np.float32(total.shape[1] - 2)
    for sample in range(start, end):
        own = total[sample]
        for spike in range(spans[sample, 0], spans[sample, 1]):
            row = weights[channels[spike]]
            sent = times[spike] / dt
            if len(lags):
                lag = lags[channels[spike]]
                for neuron in range(len(row)):
                    at = min(sent + lag[neuron], last)
                    step = np.uintp(at)
                    later = row[neuron] * (at - np.floor(at))
                    own[step, neuron] += row[neuron] - later
                    own[step + np.uintp(1), neuron] += later
            elif sent < last:  # the same for all neurons, so these loops are vectorised
                share = sent - np.floor(sent)
                first = own[int(sent)]
                second = own[int(sent) + 1]
                for neuron in range(len(row)):
                    first[neuron] += row[neuron] - row[neuron] * share
                for neuron in range(len(row)):
                    second[neuron] += row[neuron] * share


@compile_kernel
def _gather(
    spikes: _Spikes, values: Floats, sums: Floats, slopes: Floats, start: int, end: int
) -> None:
    """For the channels from `start` to `end`. Without lags, no slopes are needed."""
    spans, channels, times, lags, dt = spikes
    last = np.float32(values.shape[1] - 2)
    for sample in range(len(spans)):
        own = values[sample]
        for spike in range(spans[sample, 0], spans[sample, 1]):
            channel = channels[spike]
            sent = times[spike] / dt
            if not start <= channel < end:
                continue
            row = sums[channel]
            if len(lags):
                lag = lags[channel]
                slope = slopes[channel]
                for neuron in range(len(row)):
                    at = min(sent + lag[neuron], last)
                    step = np.uintp(at)
                    rise = own[step + np.uintp(1), neuron] - own[step, neuron]
                    row[neuron] += own[step, neuron] + rise * (at - np.floor(at))
                    slope[neuron] += rise
            elif sent < last:
                share = sent - np.floor(sent)
                first = own[int(sent)]
                second = own[int(sent) + 1]
                for neuron in range(len(row)):
                    row[neuron] += first[neuron] + (second[neuron] - first[neuron]) * share
