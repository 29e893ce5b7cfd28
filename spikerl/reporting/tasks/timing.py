"""Pictures of the tasks on fixed patterns."""

import math
from dataclasses import replace

import numpy as np
import torch
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spikerl.engines import Simulator
from spikerl.models import CompartmentalCell, Network
from spikerl.reporting.drawing import Figures
from spikerl.reporting.figures.morphology import Panel, panels_figure, summed_weights
from spikerl.tasks import Batch, Metrics, Pictures
from spikerl.tasks.timing import binding
from spikerl.tasks.timing.phase_xor import PhaseXOR, phasors


class PatternPictures(Pictures):
    fixed_patterns = True


class TargetPictures(Pictures):
    def mark_raster(self, axes: Axes, episode: Batch) -> None:
        times = self.task.targets[episode.pattern[0]].numpy()
        axes.plot(times, range(len(times)), "ko", mfc="none", ms=5, mew=0.6, label="target")


class OrderPictures(Pictures):
    @property
    def populations(self) -> dict[str, int]:
        return {f"group {number}": self.task.group_size for number in (1, 2, 3)}


class PhasePictures(Pictures):
    @property
    def populations(self) -> dict[str, int]:
        return {f"group {number}": self.task.group_size for number in (1, 2)}

    def figures(self, network: Network, simulator: Simulator, metrics: Metrics) -> Figures:
        yield "phase_difference", _phase_difference(network, self.task, simulator)


class BindingPictures(Pictures):
    def figures(self, network: Network, simulator: Simulator, metrics: Metrics) -> Figures:
        cell = network.neuron_models()[0]
        if not isinstance(cell, CompartmentalCell):
            return
        own = network.compartments.of_neurons(np.zeros(1, int), "all")
        sources = dict(zip(binding.FEATURES, network.spans[binding.POPULATION], strict=True))
        panels = []
        for name in binding.IN_PAIRS:
            weights = summed_weights(network, network.pre.numpy(force=True) == sources[name])
            panels.append(Panel(f"Synapses of {name}", weights[own], "weight (mS/cm²)"))
        yield "synapses_by_feature", panels_figure(cell, panels)


def _phase_difference(network: Network, task: PhaseXOR, simulator: Simulator) -> Figure:
    repeats = 5
    doubled = replace(simulator, duration=2 * simulator.duration)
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
