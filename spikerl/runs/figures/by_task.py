"""The figures that only some tasks have."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from spikerl.engines.simulator import Simulator
from spikerl.models.network import Network
from spikerl.runs.figures.style import COLOURS, literal, styled
from spikerl.tasks import yin_yang
from spikerl.tasks.base import Task
from spikerl.tasks.classification import first_to_fire, respond
from spikerl.tasks.phase import PhaseXOR, phasors


def task_figures(
    network: Network, task: Task, simulator: Simulator, metrics: dict[str, Any]
) -> Iterator[tuple[str, Figure]]:
    """(file name, figure) pairs."""
    if isinstance(task, PhaseXOR):
        yield "phase_difference.png", _phase_difference(network, task, simulator)
    if isinstance(task, yin_yang.YinYang):
        yield "decision_regions.png", _decision_regions(network, task, simulator)
    if "confusion" in metrics:
        yield "confusion_matrix.png", _confusion(np.array(metrics["confusion"]), metrics["classes"])


@styled
def _phase_difference(network: Network, task: PhaseXOR, simulator: Simulator) -> Figure:
    repeats, doubled = 5, replace(simulator, duration=2 * simulator.duration)
    rollout = doubled.run(network, task.inputs.repeat(repeats, 1), seed=0, eligibility=False)
    times = torch.arange(0, doubled.duration, 1.0)
    outputs = phasors(rollout.spike_times[:, : task.n_outputs].cpu(), times)
    first, second = (group.mean(1) for group in outputs.chunk(2, 1))
    product = (second * first.conj()).numpy()
    # Shown from -pi/2 to 3pi/2, so that neither target lies on the edge.
    difference = np.where(product != 0, (np.angle(product) / math.pi + 0.5) % 2 - 0.5, np.nan)

    figure = Figure(figsize=(9, 3.8), layout="constrained")
    axes = figure.subplots()
    for index, name in enumerate(task.patterns):
        rows = difference[index :: len(task.patterns)]
        axes.plot(times.repeat(repeats).numpy(), rows.ravel(), ".", ms=2, label=name)
    axes.axvline(simulator.duration, color="black", lw=0.8, label="end of a training episode")
    axes.set_yticks([0, 1], ["0 (in phase)", "π (antiphase)"])
    axes.grid(axis="y")
    axes.set(xlabel="time (ms)", ylabel="phase of group 2 − group 1", ylim=(-0.5, 1.5))
    figure.legend(loc="outside upper center", ncols=5, markerscale=4)
    return figure


@styled
def _decision_regions(network: Network, task: yin_yang.YinYang, simulator: Simulator) -> Figure:
    side = torch.linspace(0, 1, 140)
    grid = torch.cartesian_prod(side, side).flip(1)
    answers = first_to_fire(respond(network, simulator, yin_yang.to_inputs(grid)))
    hidden = ((grid - 0.5).norm(dim=1) > 0.5) | (answers < 0)
    regions = np.ma.masked_where(hidden.numpy(), answers.numpy()).reshape(len(side), -1)
    points, labels = (x.numpy() for x in yin_yang.generate(*yin_yang.SPLITS["test"]))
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


@styled
def _confusion(counts: np.ndarray, classes: list[str]) -> Figure:
    names = [literal(name) for name in classes]
    answers = [*names, "(silent)"] if counts[:, -1].any() else names
    counts = counts[:, : len(answers)]
    size = min(12.0, 3.6 + 0.25 * len(names))
    figure = Figure(figsize=(size + 0.5, size), layout="constrained")
    axes = figure.subplots()
    axes.imshow(counts, cmap="Blues", vmin=0)
    for row, column in np.argwhere(counts):
        colour = "white" if counts[row, column] > counts.max() / 2 else "black"
        axes.text(column, row, str(counts[row, column]), ha="center", va="center", color=colour)
    axes.set_xticks(range(len(answers)), answers, rotation=40, ha="right")
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel="first output to fire", ylabel="true class", title="Test rows")
    return figure
