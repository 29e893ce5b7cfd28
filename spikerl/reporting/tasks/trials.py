"""Pictures of timed trials."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spikerl.engines import InputSteps, Simulator
from spikerl.models import Network
from spikerl.reporting.drawing import Figures, draw_shares
from spikerl.reporting.tasks.supervised import AnswerPictures
from spikerl.tasks import Batch, Metrics


class TrialPictures(AnswerPictures):
    curve = "accuracy/mean"

    def figures(self, network: Network, simulator: Simulator, metrics: Metrics) -> Figures:
        level, accuracy, count = np.array(metrics["accuracy_by_level"]).T
        figure = Figure(figsize=(5.5, 4), layout="constrained")
        axes = figure.add_subplot(xlabel=self.task.level_label, ylabel="accuracy")
        draw_shares(axes, level, accuracy, count)
        axes.axhline(1 / self.task.n_outputs, color="black", lw=0.6, ls=":")
        axes.set_ylim(0, 1.03)
        yield "accuracy", figure

    def mark_raster(self, axes: Axes, episode: Batch) -> None:
        simulator, inputs = self.task.simulator, episode.inputs
        if isinstance(inputs, InputSteps):
            clock, inputs = inputs.times[0].numpy(), inputs.values
        else:
            clock = np.arange(simulator.steps) * simulator.dt
        for index, name in enumerate(self.task.cues):
            style: Any = {"color": f"C{3 + index}", "alpha": 0.35, "lw": 0, "label": name}
            style["step"] = "post"
            shown = inputs[0, :, index].numpy() > 0
            axes.fill_between(clock, 0, 1, shown, transform=axes.get_xaxis_transform(), **style)
