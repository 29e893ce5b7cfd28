"""Pictures of timed trials."""

import numpy as np
import torch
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
        simulator = self.task.simulator
        if isinstance(episode.inputs, InputSteps):
            clock = episode.inputs.times[0].numpy()
            values = episode.inputs.values
        else:
            clock = np.arange(simulator.steps) * simulator.dt
            values = torch.as_tensor(episode.inputs)
        for index, name in enumerate(self.task.cues):
            axes.fill_between(
                clock,
                0,
                1,
                where=values[0, :, index].numpy() > 0,
                transform=axes.get_xaxis_transform(),
                step="post",
                color=f"C{3 + index}",
                alpha=0.35,
                lw=0,
                label=name,
            )
