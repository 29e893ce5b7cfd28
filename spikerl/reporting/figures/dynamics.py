"""A population's activity in time, by condition."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spikerl.arrays import ceil_div
from spikerl.reporting.drawing import COLOURS, literal
from spikerl.tasks.cognitive.decoding import decoded

Periods = Mapping[str, tuple[int, int]]


class Activity(NamedTuple):
    rates: np.ndarray  # [trials, times, neurons] in Hz
    times: np.ndarray  # ms
    labels: Mapping[str, np.ndarray]
    periods: Periods
    step: float  # ms
    time_label: str

    def means(self, name: str) -> Iterator[tuple[str, Any, np.ndarray]]:
        """For each level of a condition: its name, its colour, and [times, neurons]."""
        levels = np.unique(self.labels[name])
        colours: Any = (
            COLOURS if len(levels) < 8 else mpl.colormaps["viridis"](np.linspace(0, 1, len(levels)))
        )
        for level, colour in zip(levels.tolist(), colours, strict=False):
            text = f"{level:.3g}" if isinstance(level, float) else level
            yield literal(text), colour, self.rates[self.labels[name] == level].mean(0)


def mark_periods(axes: Axes, periods: Periods, step: float) -> None:
    lasting = [(name, *ends) for name, ends in periods.items() if ends[1] > ends[0]]
    for index, (name, start, end) in enumerate(lasting):
        axes.axvspan(
            start * step, end * step, color="0.92" if index % 2 else "white", zorder=0, linewidth=0
        )
        place: dict[str, Any] = {
            "transform": axes.get_xaxis_transform(),
            "ha": "center",
            "va": "top",
        }
        box = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1}
        axes.text(
            (start + end) * step / 2,
            0.99,
            literal(name, 14),
            fontsize=7,
            rotation=90,
            bbox=box,
            **place,
        )


def psth_figure(activity: Activity, name: str, first: int) -> Figure:
    """Of the six neurons that tell its levels apart best. `first` is the number of neuron 0."""
    means = list(activity.means(name))
    chosen = np.std([mean for *_, mean in means], 0).mean(0).argsort()[::-1][:6]
    figure = Figure(figsize=(11, 5), layout="constrained")
    for axes, neuron in zip(figure.subplots(2, 3, sharex=True).flat, chosen, strict=False):
        for label, colour, mean in means:
            axes.plot(activity.times, mean[:, neuron], color=colour, label=label)
        mark_periods(axes, activity.periods, activity.step)
        axes.set(title=f"neuron {first + neuron}", ylabel="rate (Hz)", xlim=(0, activity.times[-1]))
        axes.set_ylim(0, 1.4 * axes.get_ylim()[1])  # room for the periods' names
    figure.supxlabel(activity.time_label, fontsize=9)
    figure.legend(*axes.get_legend_handles_labels(), title=literal(name), loc="outside right upper")
    return figure


def trajectories_figure(activity: Activity, name: str) -> Figure:
    means = list(activity.means(name))
    rows = np.concatenate([mean for *_, mean in means])
    _, sizes, components = np.linalg.svd(rows - rows.mean(0), full_matrices=False)
    shares = sizes**2 / max((sizes**2).sum(), 1e-12)
    figure = Figure(figsize=(9, 4), layout="constrained")
    for axes, other in zip(figure.subplots(1, 2), range(1, min(3, len(sizes))), strict=False):
        for label, colour, mean in means:
            path = (mean - rows.mean(0)) @ components[[0, other]].T
            axes.plot(*path.T, color=colour, label=label, linewidth=1)
            axes.plot(*path[0], "o", *path[-1], "s", color=colour)
        labels = (f"component {k + 1} (Hz; {shares[k]:.0%} of the variance)" for k in (0, other))
        axes.set(**dict(zip(("xlabel", "ylabel"), labels, strict=True)))
    figure.suptitle("From the trial's start (circle) to its end (square)", fontsize=10)
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), title=literal(name), loc="outside right upper"
    )
    return figure


def decoding_figure(activity: Activity) -> Figure:
    figure = Figure(figsize=(7.5, 3.4), layout="constrained")
    axes = figure.add_subplot(
        xlabel=activity.time_label, ylabel="decoded right, on held-out trials"
    )
    some = slice(None, None, ceil_div(len(activity.times), 80))
    for colour, (name, labels) in zip(COLOURS[:5], activity.labels.items(), strict=False):
        shares = [decoded(rates, labels) for rates in activity.rates[:, some].swapaxes(0, 1)]
        axes.plot(activity.times[some], shares, color=colour, label=literal(name))
    mark_periods(axes, activity.periods, activity.step)
    axes.set(ylim=(0, 1.3), yticks=np.linspace(0, 1, 5), xlim=(0, activity.times[-1]))
    figure.legend(loc="outside right upper")
    return figure
