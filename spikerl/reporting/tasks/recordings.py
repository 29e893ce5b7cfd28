"""Pictures of recordings: a test sample of each class, above the network's spikes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spikerl.arrays import UserData
from spikerl.engines import Simulator
from spikerl.models import Network
from spikerl.reporting.drawing import Figures, literal
from spikerl.reporting.tasks.supervised import ClassPictures
from spikerl.tasks import Metrics


class SeriesPictures(ClassPictures):
    def figures(self, network: Network, simulator: Simulator, metrics: Metrics) -> Figures:
        yield from super().figures(network, simulator, metrics)
        shown = self.task.test[np.unique(self.task.test.pattern.numpy(), return_index=True)[1][:4]]
        spikes = simulator.run(network, shown.inputs, seed=0, eligibility=False).spike_times.cpu()
        figure = Figure(figsize=(12, 5.6), layout="constrained")
        axes = figure.subplots(2, len(shown), sharex=True, sharey="row", squeeze=False)
        for index, (top, raster) in enumerate(axes.T):
            label = int(shown.pattern[index])
            times = spikes[index].numpy()
            self.draw_input(top, shown.inputs[index : index + 1], simulator)
            top.set_title(literal(self.task.patterns[label]))
            neuron = np.nonzero(np.isfinite(times))[0]
            time = times[np.isfinite(times)]
            kinds = np.where(neuron >= self.task.n_outputs, 0, np.where(neuron == label, 2, 1))
            for kind, name in enumerate(("hidden", "other outputs", "right output")):
                raster.plot(time[kinds == kind], neuron[kinds == kind], ".", label=name)
            line: dict[str, Any] = {
                "color": "black",
                "lw": 0.6,
                "ls": ":",
                "label": "the outputs wake",
            }
            raster.axvline(simulator.response_start, **line)
            raster.set(xlabel="time (ms)", xlim=(0, simulator.duration))
        axes[0, 0].set_ylabel("input")
        axes[1, 0].set_ylabel("neuron")
        figure.legend(*axes[1, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
        yield "samples", figure

    def draw_input(self, axes: Axes, sample: UserData, simulator: Simulator) -> None:
        limit = float(self.task.test.inputs.std()) * 4
        extent = 0, simulator.duration, 0, self.task.n_inputs
        style: dict[str, Any] = {
            "cmap": "RdBu_r",
            "vmin": -limit,
            "vmax": limit,
            "interpolation": "nearest",
        }
        axes.imshow(sample[0].numpy().T, aspect="auto", origin="lower", extent=extent, **style)


class SpikePictures(SeriesPictures):
    def draw_input(self, axes: Axes, sample: UserData, simulator: Simulator) -> None:
        _, channel, time = sample.events()
        axes.plot(time, channel, "k.", ms=4 if len(time) < 500 else 1)
