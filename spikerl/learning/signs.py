"""Keeps Dale's law under a decorrelated step.

Such a step relies on large changes that cancel, and clipping some of them at 0 undoes that. So the
weights go to the allowed ones whose currents are nearest to those of the unclipped ones.
"""

import torch
from torch import Tensor

_ITERATIONS = 100  # of FISTA (Beck and Teboulle 2009); with 20, training diverges


def nearest_allowed(wanted: Tensor, low: Tensor, high: Tensor, metric: Tensor) -> Tensor:
    """For each row, the w within the bounds with the least (w - wanted) metric (w - wanted)."""
    rows = ((wanted < low) | (wanted > high)).any(1)
    kept = torch.eye(len(metric)).to(metric) - metric / torch.linalg.eigvalsh(metric)[-1]
    least, most = (low - wanted)[rows], (high - wanted)[rows]
    change = ahead = torch.zeros_like(least).clamp(least, most)
    for count in range(_ITERATIONS):
        change, last = (ahead @ kept).clamp_(least, most), change
        ahead = last.lerp(change, 1 + count / (count + 3))
    return wanted.index_put((rows,), wanted[rows] + change)
