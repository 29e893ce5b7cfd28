"""The Yin-Yang data set of Kriener, Göltz and Petrovici (arXiv 2102.08211)."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from torch import Tensor

from spikerl.arrays import as_tensor
from spikerl.engines.simulator import Simulator
from spikerl.models.network import Network
from spikerl.reporting.drawing import COLOURS
from spikerl.tasks.answers import earliest_names, first_to_fire
from spikerl.tasks.base import Metrics, Stored
from spikerl.tasks.evaluation import respond
from spikerl.tasks.supervised.classification import Classification

CLASSES = ("yin", "yang", "dot")
SPLITS = {"train": (5000, 42), "validation": (1000, 41), "test": (1000, 40)}  # (size, seed)


def region(x: float, y: float) -> int:
    """The class of a point, or -1 outside the disc."""
    if math.hypot(x - 0.5, y - 0.5) > 0.5:
        return -1
    left, right = math.hypot(x - 0.25, y - 0.5), math.hypot(x - 0.75, y - 0.5)
    if min(left, right) < 0.1:
        return 2
    return int(left <= 0.25 or (y > 0.5 and right > 0.25))


def generate(size: int, seed: int) -> tuple[Tensor, Tensor]:
    """Points and classes. The published splits depend on this very order of draws."""
    rng = np.random.RandomState(seed)
    points, labels = [], []
    for _ in range(size):
        labels.append(rng.randint(3))
        while region(*(point := rng.rand(2).tolist())) != labels[-1]:
            pass
        points.append(point)
    return torch.tensor(points, dtype=torch.float64), torch.tensor(labels)


def to_inputs(points: Tensor) -> Tensor:
    """Standardised: over the disc, each coordinate has mean 0.5 and deviation 0.25."""
    return ((points - 0.5) / 0.25).float()


class YinYang(Classification):
    """Three interlocking regions of a disc, in the published splits."""

    def __init__(self, **options: Any) -> None:
        splits = (generate(*split) for split in SPLITS.values())
        train, validation, test = ((to_inputs(points), labels) for points, labels in splits)
        super().__init__(train, validation, test, CLASSES, **options)

    def figures(
        self, network: Network, simulator: Simulator, metrics: Metrics
    ) -> Iterator[tuple[str, Figure]]:
        yield "decision_regions", _decision_regions(network, self, simulator)
        yield from super().figures(network, simulator, metrics)

    @classmethod
    def encode(cls, raw: Any, stored: Stored) -> Tensor:
        """From (x, y) points of the unit square."""
        return to_inputs(as_tensor("The points", raw, torch.float64))

    @classmethod
    def decode(cls, first_spikes: Tensor, stored: Stored) -> np.ndarray:
        return earliest_names(first_spikes, CLASSES)


def _decision_regions(network: Network, task: YinYang, simulator: Simulator) -> Figure:
    side = torch.linspace(0, 1, 140)
    grid = torch.cartesian_prod(side, side).flip(1)
    answers = first_to_fire(respond(network, simulator, to_inputs(grid)))
    hidden = ((grid - 0.5).norm(dim=1) > 0.5) | (answers < 0)
    regions = np.ma.masked_where(hidden.numpy(), answers.numpy()).reshape(len(side), -1)
    points, labels = (x.numpy() for x in generate(*SPLITS["test"]))
    wrong = first_to_fire(respond(network, simulator, task.test.inputs)).numpy() != labels

    figure = Figure(figsize=(6.6, 5.2), layout="constrained")
    axes = figure.subplots()
    colours: dict[str, Any] = {"cmap": ListedColormap(COLOURS[:3]), "vmin": 0, "vmax": 2}
    axes.pcolormesh(side.numpy(), side.numpy(), regions, alpha=0.3, **colours)
    axes.scatter(points[:, 0], points[:, 1], c=labels, s=6, **colours)
    mistakes = axes.scatter(
        points[wrong, 0], points[wrong, 1], marker="x", color="black", s=30, label="wrong"
    )
    axes.set(xlabel="x", ylabel="y", title="Answers (shaded) and test points", aspect="equal")
    classes = [Patch(color=COLOURS[k], label=name) for k, name in enumerate(task.patterns)]
    figure.legend(handles=[*classes, mistakes], loc="outside right center")
    return figure
