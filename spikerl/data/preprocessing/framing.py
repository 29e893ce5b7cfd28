"""From a series of any length to the currents of a fixed number of frames, by stored rules."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from spikerl.arrays import ceil_div
from spikerl.data.preprocessing.encoding import INPUT_LIMIT
from spikerl.data.preprocessing.whitening import Whitening, learn_whitening

# A neuron can weigh a channel only as a whole, so few channels are each split into ranges. Where
# there is room, so are their slopes, without which a rise looks like a fall.
CURVES = 24  # in all
MOST_CURVES = 12  # for one channel
FEWEST_CURVES = 3


class Framing(NamedTuple):
    centre: Tensor  # [channels]
    scale: Tensor
    peaks: Tensor  # [channels, curves] of tuning curves, in deviations; none if inputs are linear
    lengths: Tensor  # the mean and deviation of log(points), if they differ; otherwise empty
    frames: int
    mean: Tensor  # of the whitening
    matrix: Tensor
    slopes: bool  # whether each channel's rate of change is one more channel

    @property
    def channels(self) -> int:
        return len(self.centre) // 2 if self.slopes else len(self.centre)

    def __call__(self, samples: Sequence[np.ndarray]) -> Tensor:
        """[samples, frames, inputs]"""
        features = self.features(samples)
        whitened = Whitening(self.mean, self.matrix)(features.flatten(0, 1))
        return whitened.unflatten(0, features.shape[:2])

    def features(self, samples: Sequence[np.ndarray]) -> Tensor:
        frames = self.frames
        peaks = self.peaks.numpy()
        result = []
        for sample in samples:
            values = _channels(sample, frames, self.slopes)
            values = (values - self.centre.numpy()) / self.scale.numpy()
            values = np.nan_to_num(values).clip(-INPUT_LIMIT, INPUT_LIMIT)
            if peaks.size:  # before the averaging, which would lose fast oscillations
                widths = peaks[:, 1:2] - peaks[:, :1]
                curves = np.exp(-(((values[..., None] - peaks) / widths) ** 2) / 2)
                values = np.column_stack([values, 3 * curves.reshape(len(values), -1)])
            values = values.reshape(frames, -1, values.shape[1]).mean(1)
            for mean, deviation in self.lengths.view(-1, 2).tolist():
                length = np.clip(
                    (np.log(len(sample)) - mean) / deviation, -INPUT_LIMIT, INPUT_LIMIT
                )
                values = np.column_stack([values, np.full(frames, length / 2)])
            result.append(values.astype(np.float32))
        return torch.from_numpy(np.stack(result))


def learn_framing(samples: Sequence[np.ndarray], frames: int, whitening: float) -> Framing:
    some = samples[:: ceil_div(len(samples), 1000)]
    slopes = CURVES // (2 * (some[0].shape[1] - 1)) >= FEWEST_CURVES
    values = np.ma.masked_invalid(np.concatenate([_channels(x, frames, slopes) for x in some]))
    centre = values.mean(0).filled(0)
    scale = values.std(0).filled(0)
    scale[scale <= 1e-12 * abs(centre)] = np.inf  # a constant channel gives no current
    low, high = np.quantile(((values - centre) / scale).filled(0), [0.02, 0.98], axis=0)
    curves = min(MOST_CURVES, CURVES // len(centre))
    if curves < FEWEST_CURVES:
        curves = 0
    peaks = np.linspace(low, np.maximum(high, low + 1), curves, axis=1)
    logs = np.log([len(sample) for sample in samples])
    lengths = np.array([logs.mean(), max(logs.std(), 0.1)] if np.ptp(logs) else [])
    framing = Framing(
        centre=torch.from_numpy(centre),
        scale=torch.from_numpy(scale),
        peaks=torch.from_numpy(peaks),
        lengths=torch.from_numpy(lengths),
        frames=frames,
        mean=torch.zeros(0),
        matrix=torch.zeros(0),
        slopes=slopes,
    )
    mean, matrix = learn_whitening(framing.features(some).flatten(0, 1), whitening)
    return framing._replace(mean=mean, matrix=matrix)


def _channels(sample: np.ndarray, frames: int, slopes: bool) -> np.ndarray:
    """[points, channels], with a whole number of points for each frame."""
    span = min(16, ceil_div(len(sample), frames))
    values = _evenly(sample, frames * span)
    if not slopes:
        return values
    padded = np.pad(values, [(span, span), (0, 0)], "edge")
    return np.column_stack([values, padded[2 * span :] - padded[: -2 * span]])


def _evenly(sample: np.ndarray, points: int) -> np.ndarray:
    """[points, channels] over its whole time, with straight lines across gaps."""
    times = sample[:, 0]
    values = sample[:, 1:]
    fine = points * ceil_div(len(sample), points)  # so that no measurement is skipped
    clock = np.linspace(times[0], times[-1], fine)
    result = np.full((fine, values.shape[1]), np.nan)
    for channel, known in enumerate(~np.isnan(values.T)):
        if known.any():
            result[:, channel] = np.interp(clock, times[known], values[known, channel])
    return result.reshape(points, -1, values.shape[1]).mean(1)
