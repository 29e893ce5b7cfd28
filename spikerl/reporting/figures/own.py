"""The figures that only some runs have: the task's own, and of learned delays and constants."""

from pathlib import Path

from spikerl.engines.simulator import Simulator
from spikerl.models.network import Network
from spikerl.reporting.drawing import Picture, render, styled
from spikerl.reporting.figures.weights import learned_figure
from spikerl.tasks.base import Metrics, Task


@styled()
def draw_task_figures(
    folder: Path, network: Network, task: Task, simulator: Simulator, metrics: Metrics
) -> dict[str, Picture]:
    """Write them into the folder, and return each by name."""
    figures = list(task.figures(network, simulator, metrics))
    if learned := learned_figure(network, task):
        figures.append(("learned_values", learned))
    return {name: render(figure, folder / f"{name}.png") for name, figure in figures}
