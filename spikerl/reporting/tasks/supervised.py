"""Pictures of classes and quantities."""

from typing import Any

import numpy as np
import torch
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from spikerl.engines import Simulator
from spikerl.models import Network
from spikerl.reporting.drawing import COLOURS, Figures, literal
from spikerl.tasks import Evaluation, Metrics, Pictures, Task, first_to_fire, respond
from spikerl.tasks.supervised.regression import quantities
from spikerl.tasks.supervised.yin_yang import PUBLISHED, YinYang, generate, to_inputs


class AnswerPictures(Pictures):
    """Of a task with one output for each pattern."""

    @property
    def populations(self) -> dict[str, int]:
        return dict.fromkeys(self.task.patterns, 1)


class ClassPictures(AnswerPictures):
    curve = "validation/accuracy"

    def figures(self, network: Network, simulator: Simulator, metrics: Metrics) -> Figures:
        counts = np.array(metrics["confusion"])
        title = _tested_on(self.task)
        yield "confusion_matrix", _confusion(counts, metrics["classes"], title)


class YinYangPictures(ClassPictures):
    def figures(self, network: Network, simulator: Simulator, metrics: Metrics) -> Figures:
        yield "decision_regions", _decision_regions(network, self.task, simulator)
        yield from super().figures(network, simulator, metrics)


class QuantityPictures(Pictures):
    curve = "validation/r2"
    populations = {"more": 1, "less": 1}

    def figures(self, network: Network, simulator: Simulator, metrics: Metrics) -> Figures:
        task = self.task
        first_spikes = respond(network, simulator, task.test.inputs)
        predicted = quantities(first_spikes, task.state_dict()["quantity"])
        figure = Figure(figsize=(4.8, 4.6), layout="constrained")
        axes = figure.add_subplot(title=_tested_on(task))
        axes.plot(task.test.target.numpy() * task.scale + task.centre, predicted, ".")
        axes.axline((task.centre, task.centre), slope=1, color="black", lw=0.6)
        axes.set(xlabel=f"true {literal(task.name)}", ylabel=f"predicted {literal(task.name)}")
        yield "predicted_and_true", figure


def _tested_on(task: Task) -> str:
    return Evaluation.of(task).evaluated_on.capitalize()


def _confusion(counts: np.ndarray, classes: list[str], title: str) -> Figure:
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
    axes.set(xlabel="first output to fire", ylabel="true class", title=title)
    return figure


def _decision_regions(network: Network, task: YinYang, simulator: Simulator) -> Figure:
    side = torch.linspace(0, 1, 140)
    grid = torch.cartesian_prod(side, side).flip(1)
    answers = first_to_fire(respond(network, simulator, to_inputs(grid)))
    hidden = ((grid - 0.5).norm(dim=1) > 0.5) | (answers < 0)
    regions = np.ma.masked_where(hidden.numpy(), answers.numpy()).reshape(len(side), -1)
    points, labels = (x.numpy() for x in generate(*PUBLISHED["test"]))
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
