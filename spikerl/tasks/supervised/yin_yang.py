"""The Yin-Yang data set of Kriener, Göltz and Petrovici (arXiv 2102.08211)."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from spikerl.arrays import UserData, as_tensor
from spikerl.tasks import Predictions, Stored
from spikerl.tasks.supervised.classification import Classification

CLASSES = ("yin", "yang", "dot")
PUBLISHED = {"train": (5000, 42), "validation": (1000, 41), "test": (1000, 40)}  # (size, seed)


def region(x: float, y: float) -> int:
    """The class of a point, or -1 outside the disc."""
    if math.hypot(x - 0.5, y - 0.5) > 0.5:
        return -1
    left = math.hypot(x - 0.25, y - 0.5)
    right = math.hypot(x - 0.75, y - 0.5)
    if min(left, right) < 0.1:
        return 2
    return int(left <= 0.25 or (y > 0.5 and right > 0.25))


def generate(size: int, seed: int) -> tuple[Tensor, Tensor]:
    """Points and classes. The published splits depend on this very order of draws."""
    rng = np.random.RandomState(seed)
    points = []
    labels = []
    for _ in range(size):
        labels.append(rng.randint(3))
        while region(*(point := rng.rand(2).tolist())) != labels[-1]:
            pass
        points.append(point)
    return torch.tensor(points, dtype=torch.float64), torch.tensor(labels)


def to_inputs(points: Tensor) -> Tensor:
    """Standardised: over the disc, each coordinate has mean 0.5 and deviation 0.25."""
    return ((points - 0.5) / 0.25).float()


class _Points(Predictions):
    def encode(self, raw: UserData, stored: Stored) -> Tensor:
        """From (x, y) points of the unit square."""
        return to_inputs(as_tensor("The points", raw, torch.float64))


class YinYang(Classification):
    """Three interlocking regions of a disc, in the published splits."""

    offers = [_Points]

    def __init__(self, **options: Any) -> None:
        splits = (generate(*split) for split in PUBLISHED.values())
        train, validation, test = ((to_inputs(points), labels) for points, labels in splits)
        super().__init__(train, validation, test, CLASSES, **options)
