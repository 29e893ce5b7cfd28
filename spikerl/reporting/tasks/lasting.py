"""Pictures of spike trains, trajectories and conditioning: before learning, and after."""

import io
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image
from torch import Tensor

from spikerl.engines import Simulator
from spikerl.models import Network
from spikerl.reporting.drawing import Figures, literal, render, save_film, styled
from spikerl.tasks import Batch, Metrics, Pictures

_PATTERNS = 4  # that are drawn, at most
_DIMENSIONS = 6


class TrainPictures(Pictures):
    curve = "validation/f1"

    def figures(self, network: Network, simulator: Simulator, metrics: Metrics) -> Figures:
        task = self.task
        outputs = self.task.outputs(network, replace(simulator, noise_intensity=0))
        panels = [("Before learning, with noise", 0, times) for _, times in task.snapshots[:1]]
        for pattern, times in enumerate(outputs[:_PATTERNS]):
            name = f", pattern {literal(task.patterns[pattern])}" if len(outputs) > 1 else ""
            panels.append(
                (f"After{name}: F1 {metrics['f1_by_pattern'][pattern]:.2f}", pattern, times)
            )
        height = min(3.6, 1.3 + 0.04 * task.n_outputs)
        figure = Figure(figsize=(10, 0.6 + height * len(panels)), layout="constrained")
        rows = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
        for axes, (title, pattern, times) in zip(rows, panels, strict=True):
            self._raster(axes, times, pattern, simulator.duration)
            axes.set_title(title)
        rows[-1].set_xlabel("time (ms)")
        figure.legend(*rows[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
        yield "spikes_and_targets", figure

    def mark_raster(self, axes: Axes, episode: Batch) -> None:
        axes.plot(*_points(self.task.targets[episode.pattern[0]]), "k.", ms=2, label="target")

    @styled()
    def animate(self, network: Network, simulator: Simulator, path: Path, seed: int) -> None:
        final = self.task.outputs(network, replace(simulator, noise_intensity=0))[0]
        shots = [(f"After {count:,} episodes, with noise", x) for count, x in self.task.snapshots]
        figure = Figure(figsize=(8, 3.6), layout="constrained")
        frames = []
        axes = figure.add_subplot(xlabel="time (ms)")
        spikes = self._raster(axes, final, 0, simulator.duration)
        for title, times in [*shots, ("Learned, without noise", final)]:
            spikes.set_data(*_points(times))
            axes.set_title(title)
            frames.append(Image.open(io.BytesIO(render(figure, None).png)).quantize(16))
        save_film(path.with_name("learning.gif"), frames, [120] * len(shots) + [2500])

    def _raster(self, axes: Axes, times: Tensor, pattern: int, duration: float) -> Line2D:
        count = self.task.n_outputs
        size = float(np.clip(150 / count, 2, 7))
        targets = _points(self.task.targets[pattern])
        axes.plot(*targets, "o", ms=size + 1, mew=0, color="#E69F0099", label="target")
        axes.set(ylabel="output", xlim=(0, duration), ylim=(-1, count))
        axes.locator_params(axis="y", integer=True)
        return axes.plot(*_points(times), "|", ms=size, color="C0", label="spike")[0]


class PathPictures(Pictures):
    curve = "validation/r2"

    @property
    def populations(self) -> dict[str, int]:
        names = (f"{name} {way}" for name in self.task.paths.dimensions for way in ("up", "down"))
        return dict.fromkeys(names, self.task.readout["group_size"])

    def figures(self, network: Network, simulator: Simulator, metrics: Metrics) -> Figures:
        task = self.task
        paths = self.task.paths
        shown = task.inputs[:_PATTERNS]
        spikes = simulator.run(network, shown, seed=0, eligibility=False).spike_times.cpu()
        names = paths.dimensions[:_DIMENSIONS]
        plane = len(paths.dimensions) == 2
        ratios = [2] * len(names)
        if plane:
            ratios.append(3)
        figure = Figure(figsize=(max(8, 4 * len(spikes)), 0.8 + sum(ratios)), layout="constrained")
        grid = figure.subplots(len(ratios), len(spikes), squeeze=False, height_ratios=ratios)
        for pattern, column in enumerate(grid.T):
            curves = []
            if pattern == 0 and task.snapshots:
                _, first = task.snapshots[0]
                curves.append((task.path_of(first, 0, simulator.dt), "#AAAAAA", "before"))
            curves.append((paths.values[pattern], "C1", "target"))
            curves.append((task.path_of(spikes[pattern], pattern, simulator.dt), "C0", "after"))
            for values, colour, label in curves:
                style = {"color": colour, "label": label, "lw": 2.5 if label == "target" else 0.9}
                for index, name in enumerate(names):
                    column[index].plot(task.clocks[pattern], values[:, index], **style)
                    column[index].set(xlabel="time since the start (ms)", ylabel=literal(name))
                if plane:
                    column[-1].plot(*values.T, **style)
                    column[-1].set(xlabel=literal(names[0]), ylabel=literal(names[1]))
            if paths.names:
                column[0].set_title(f"pattern {literal(task.patterns[pattern])}")
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
        yield "trajectory", figure


class ConditioningPictures(Pictures):
    def figures(self, network: Network, simulator: Simulator, metrics: Metrics) -> Figures:
        task = self.task
        chosen = list(dict.fromkeys(self.task.neurons))
        if not len(task.counts):
            return
        width = max(1, len(task.counts) // 80)
        rates = np.array([part.double().mean(0).tolist() for part in task.counts.split(width)])
        clock = width * (np.arange(len(rates)) + 0.5)
        others = np.delete(rates, chosen, 1)
        figure = Figure(figsize=(10, 3.8), layout="constrained")
        axes, pairs = figure.subplots(1, 2, width_ratios=(2.4, 1), sharey=True)
        before = task.counts[: task.baseline].double().mean(0).numpy()
        pairs.plot(before, metrics["rates_hz"], ".", color="#777777")
        if others.size:
            axes.fill_between(
                clock, *np.quantile(others, [0.1, 0.9], axis=1), color="#DDDDDD", lw=0
            )
            axes.plot(clock, others.mean(1), color="#777777", label="the others: mean, 10% to 90%")
        for index, neuron in enumerate(chosen):
            axes.plot(clock, rates[:, neuron], color=f"C{index}", label=f"neuron {neuron}")
            pairs.plot(before[neuron], metrics["rates_hz"][neuron], "o", color=f"C{index}")
        for index, neuron in enumerate(task.neurons):
            start = task.baseline + index * task.phase
            colour = f"C{chosen.index(neuron)}"
            axes.axvspan(start, start + task.phase, 0.97, 1, color=colour, lw=0)
        axes.set_title(
            "Yoked: rewards at unrelated times" if task.yoked else "Bar: who is rewarded"
        )
        axes.set(xlabel="time (s)", ylabel="rate (Hz)", xlim=(0, len(task.counts)), ylim=(0, None))
        pairs.axline((0, 0), slope=1, color="black", lw=0.6)
        pairs.set(xlabel="rate before (Hz)", title="Each neuron, after against before")
        figure.legend(loc="outside lower center", ncols=6)
        yield "rates", figure


def _points(times: Tensor) -> tuple[np.ndarray, np.ndarray]:
    """Each spike's time and neuron."""
    fired = times.isfinite()
    return times[fired].numpy(), fired.nonzero()[:, 0].numpy()
