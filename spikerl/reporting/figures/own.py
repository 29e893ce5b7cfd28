"""The figures that a task draws for itself."""

from pathlib import Path

import numpy as np

from spikerl.drawing import render, styled
from spikerl.engines.simulator import Simulator
from spikerl.models.network import Network
from spikerl.tasks.base import Metrics, Task


@styled()
def draw_task_figures(
    folder: Path, network: Network, task: Task, simulator: Simulator, metrics: Metrics
) -> dict[str, np.ndarray]:
    """Write them into the folder, and return each one's pixels by name."""
    figures = task.figures(network, simulator, metrics)
    return {name: render(figure, folder / f"{name}.png") for name, figure in figures}
