"""How near spike trains are. Each is [..., neurons, spikes] in ms, padded with infinity."""

import math

import numpy as np
from torch import Tensor


def van_rossum(times: Tensor, targets: Tensor, tau: float) -> Tensor:
    """[..., neurons]: the squared distance, in which a spike that has no partner counts 1."""

    def overlap(x: Tensor, y: Tensor) -> Tensor:
        gaps = (x.double()[..., None] - y.double()[..., None, :]).abs()
        return (-gaps / tau).exp().nan_to_num(0.0).sum((-1, -2))

    squared = overlap(times, times) + overlap(targets, targets) - 2 * overlap(times, targets)
    return squared.clamp(min=0)


def matched(times: Tensor, targets: Tensor, tolerance: float) -> np.ndarray:
    """The ms by which each spike misses a target of its own, for those within the tolerance.

    Taking the earliest pair each time gives the most pairs that there can be.
    """
    errors = []
    trains = (each.flatten(0, -2).tolist() for each in (times, targets))
    for own, wanted in zip(*trains, strict=True):
        i = j = 0
        while i < len(own) and j < len(wanted) and math.isfinite(error := own[i] - wanted[j]):
            if abs(error) <= tolerance:
                errors.append(error)
            if error <= tolerance:  # the spike is matched, or too early for any target left
                i += 1
            if error >= -tolerance:  # the same of the target
                j += 1
    return np.array(errors)


def f1_score(times: Tensor, targets: Tensor, tolerance: float) -> float:
    """Twice the matched spikes, over all spikes and targets. Silence for silence scores 1."""
    total = int(times.isfinite().sum() + targets.isfinite().sum())
    return 2 * len(matched(times, targets, tolerance)) / total if total else 1.0
