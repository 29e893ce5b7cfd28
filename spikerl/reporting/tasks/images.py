"""The figures of an image classifier."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from torch import Tensor

from spikerl.engines import Rollout, Simulator
from spikerl.models import Network
from spikerl.reporting.drawing import Figures, literal
from spikerl.reporting.tasks.supervised import ClassPictures
from spikerl.tasks import Metrics, first_to_fire, respond


class ImagePictures(ClassPictures):
    def figures(self, network: Network, simulator: Simulator, metrics: Metrics) -> Figures:
        yield from super().figures(network, simulator, metrics)
        task = self.task
        if network.n_neurons > task.n_outputs:
            yield "receptive_fields", receptive_fields(network, task.whitening.matrix, task.shape)
        answers = first_to_fire(respond(network, simulator, task.test.inputs))
        if len(wrong := (answers != task.test.pattern).nonzero()[:6, 0]):
            rollout = simulator.run(network, task.test.inputs[wrong], seed=0, eligibility=False)
            labels = task.test.pattern[wrong].tolist(), answers[wrong].tolist()
            shown = task.test_pixels[wrong.numpy()]
            yield "mistakes", mistakes(rollout, shown, *labels, list(task.patterns))


def receptive_fields(network: Network, whitening: Tensor, shape: list[int]) -> Figure:
    weights = (
        network.input_weight[network.n_outputs : network.n_neurons][:40, : network.n_inputs]
        .float()
        .cpu()
    )
    fields = (weights @ whitening.T).reshape(-1, *shape).numpy()
    figure = Figure(figsize=(10, 0.5 + math.ceil(len(fields) / 10)), layout="constrained")
    key = "" if shape[2] == 3 else " (red excites)"
    figure.suptitle(f"Hidden neurons' weights on the pixels{key}")
    for index, field in enumerate(fields):
        axes = figure.add_subplot(math.ceil(len(fields) / 10), 10, index + 1)
        _show(axes, 0.5 + 0.5 * field / (abs(field).max() or 1), "RdBu_r")
    return figure


def mistakes(
    rollout: Rollout, pixels: np.ndarray, truths: list[int], answers: list[int], classes: list[str]
) -> Figure:
    figure = Figure(figsize=(12, 5), layout="constrained")
    names = [*classes, "silent"]
    tops, rasters = figure.subplots(2, len(pixels), height_ratios=(1, 2), squeeze=False)
    for top, raster, image, truth, answer, times in zip(
        tops, rasters, pixels, truths, answers, rollout.spike_times.cpu(), strict=True
    ):
        _show(top, (image - float(image.min())) / (float(np.ptp(image)) or 1), "gray_r")
        top.set_title(f"{literal(names[truth], 12)}, taken for {literal(names[answer], 12)}")
        neuron, _ = times.isfinite().nonzero().T
        raster.plot(times[times.isfinite()].numpy(), neuron.numpy(), ".", ms=2, color="grey")
        for output, colour, label in ((truth, "C2", "right output"), (answer, "C4", "answer")):
            time = float(times[output, 0]) if output >= 0 else math.inf
            raster.axvline(min(time, 2 * rollout.duration), color=colour, lw=1, label=label)
        raster.set(xlabel="time (ms)", xlim=(0, rollout.duration), ylim=(-1, len(times)))
    rasters[0].set_ylabel("neuron")
    figure.legend(*rasters[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def _show(axes: Axes, image: np.ndarray, colours: str) -> None:
    """Values from 0 to 1: in colour if there are three channels, and otherwise their mean."""
    axes.imshow(image if image.shape[2] == 3 else image.mean(2), cmap=colours, vmin=0, vmax=1)
    axes.set_axis_off()
