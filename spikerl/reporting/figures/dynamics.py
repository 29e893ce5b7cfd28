"""A population's activity in time, by condition."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spikerl.arrays import ceil_div
from spikerl.reporting.aligned import TimeAxis
from spikerl.reporting.drawing import COLOURS, literal
from spikerl.tasks.cognitive.decoding import decoded

Periods = Mapping[str, tuple[float, float]]  # ms

_RASTER_TRIALS = 20  # of each level
_FEWEST_DECODED = 8  # trials


class Level(NamedTuple):
    name: str
    colour: Any
    trials: np.ndarray  # their indices


class Activity(NamedTuple):
    spike_times: np.ndarray  # [trials, neurons, spikes] in each trial's own ms
    rates: np.ndarray  # [trials, times, neurons] in Hz
    neurons: np.ndarray  # their numbers in the network
    axis: TimeAxis
    condition: str
    levels: list[Level]

    @property
    def note(self) -> str:
        return f"mean over trials ± standard error, in centred windows of {self.axis.window:.3g} ms"

    def most_selective(self) -> np.ndarray:
        """The neurons' indices, first those whose mean rates differ most between the levels."""
        means = [_mean_and_error(self.rates[level.trials])[0] for level in self.levels]
        return np.argsort(-np.nan_to_num(np.std(means, axis=0)).mean(0), kind="stable")


def levels_of(columns: list[np.ndarray]) -> list[Level]:
    """One for each combination of the conditions' values that some trial has."""
    rows = list(zip(*(column.tolist() for column in columns), strict=True))
    distinct = sorted(set(rows))
    colours: Any = COLOURS
    if len(distinct) >= len(COLOURS):
        colours = mpl.colormaps["viridis"](np.linspace(0, 0.95, len(distinct)))
    levels = []
    for values, colour in zip(distinct, colours, strict=False):
        name = ", ".join(f"{x:.3g}" if isinstance(x, float) else str(x) for x in values)
        trials = np.flatnonzero([row == values for row in rows])
        levels.append(Level(literal(name, 40), colour, trials))
    return levels


def mark_periods(axes: Axes, periods: Periods, named: bool = True) -> None:
    lasting = [(name, *ends) for name, ends in periods.items() if ends[1] > ends[0]]
    place: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "ha": "center", "va": "top"}
    box = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1}
    for index, (name, start, end) in enumerate(lasting):
        axes.axvspan(start, end, color="0.92" if index % 2 else "white", zorder=0, linewidth=0)
        if named:
            text = literal(name, 14)
            axes.text((start + end) / 2, 0.99, text, fontsize=7, rotation=90, bbox=box, **place)


def psth_figure(activity: Activity, shown: np.ndarray) -> Figure:
    """Of the neurons with these indices."""
    columns = min(3, len(shown))
    rows = ceil_div(len(shown), columns)
    figure = Figure(figsize=(2.6 + 2.9 * columns, 0.9 + 2.2 * rows), layout="constrained")
    for place, index in enumerate(shown, 1):
        axes = figure.add_subplot(rows, columns, place, title=f"neuron {activity.neurons[index]}")
        _draw_means(axes, activity, activity.rates[:, :, index], "rate (Hz)")
        axes.set_ylim(bottom=0)
    figure.supxlabel(literal(activity.axis.label, 99), fontsize=9)
    _finish(figure, activity, activity.note)
    return figure


def raster_figure(activity: Activity, index: int) -> Figure:
    """One neuron's spikes over trials, above its PSTH."""
    figure = Figure(figsize=(8, 5.6), layout="constrained")
    raster, below = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    row = 0
    for level in activity.levels:
        trials = level.trials[:_RASTER_TRIALS]
        trains = [activity.axis.shown(k, activity.spike_times[k, index]) for k in trials]
        rows = np.repeat(row + 1 + np.arange(len(trains)), list(map(len, trains)))
        raster.vlines(
            np.concatenate(trains),
            rows - 0.45,
            rows + 0.45,
            [level.colour],
            linewidths=0.8,
            label=level.name,
        )
        row += len(trains)
    mark_periods(raster, activity.axis.periods, named=False)
    raster.set(title=f"neuron {activity.neurons[index]}", ylabel="trial", ylim=(row + 1, 0))
    _draw_means(below, activity, activity.rates[:, :, index], "rate (Hz)")
    below.set(xlabel=literal(activity.axis.label, 99), ylim=(0, None))
    _finish(figure, activity, f"Below: {activity.note}")
    return figure


def trajectories_figure(activity: Activity) -> Figure | None:
    """In the two principal components of the levels' mean rates."""
    means = np.concatenate([_mean_and_error(activity.rates[x.trials])[0] for x in activity.levels])
    means = means[np.isfinite(means).all(1)]
    if min(means.shape) < 2 or not np.ptp(means, axis=0).any():
        return None
    _, sizes, components = np.linalg.svd(means - means.mean(0), full_matrices=False)
    shares = sizes**2 / (sizes**2).sum()
    paths = (activity.rates - means.mean(0)) @ components[:2].T  # [trials, times, 2]
    labels = [f"component {k + 1} (Hz; {shares[k]:.0%} of the variance)" for k in (0, 1)]

    figure = Figure(figsize=(13, 4), layout="constrained")
    plane, *in_time = figure.subplots(1, 3)
    for level in activity.levels:
        path, _ = _mean_and_error(paths[level.trials])
        path = path[np.isfinite(path).all(1)]
        plane.plot(*path.T, color=level.colour, label=level.name, linewidth=1)
        plane.plot(*path[:1].T, "o", *path[-1:].T, "s", color=level.colour)
    plane.set(
        title="from the start (circle) to the end (square)", xlabel=labels[0], ylabel=labels[1]
    )
    for component, axes in enumerate(in_time):
        _draw_means(axes, activity, paths[..., component], labels[component])
        axes.set_xlabel(literal(activity.axis.label, 99).replace(", ", ",\n"))
    _finish(figure, activity, activity.note)
    return figure


def decoding_figure(activity: Activity, conditions: Mapping[str, np.ndarray]) -> Figure:
    figure = Figure(figsize=(7.5, 3.6), layout="constrained")
    label = literal(activity.axis.label, 99)
    axes = figure.add_subplot(xlabel=label, ylabel="decoded right, on held-out trials")
    running = np.isfinite(activity.rates[..., 0])
    some = np.flatnonzero(running.sum(0) >= _FEWEST_DECODED)[:: ceil_div(running.shape[1], 80)]
    times = activity.axis.times[some]
    for colour, (name, labels) in zip(COLOURS[:5], conditions.items(), strict=False):
        shares = np.array(
            [decoded(activity.rates[running[:, k], k], labels[running[:, k]]) for k in some]
        )
        error = np.sqrt(shares * (1 - shares) / running[:, some].sum(0))
        axes.plot(times, shares, color=colour, label=literal(name))
        axes.fill_between(times, shares - error, shares + error, color=colour, alpha=0.2, lw=0)
        commonest = np.unique(labels, return_counts=True)[1].max() / len(labels)
        axes.axhline(commonest, color=colour, linestyle=":", linewidth=0.8)
    mark_periods(axes, activity.axis.periods)
    axes.set(ylim=(0, 1.3), yticks=np.linspace(0, 1, 5), xlim=activity.axis.span)
    windows = f"In centred windows of {activity.axis.window:.3g} ms, ± standard error."
    axes.set_title(f"{windows} Dotted: guessing the commonest level", fontsize=9)
    figure.legend(loc="outside right upper")
    return figure


def _mean_and_error(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Over the first axis, leaving out NaN. A mean needs two values."""
    count = np.isfinite(values).sum(0).astype(float)
    count[count < 2] = np.nan
    mean = np.nansum(values, axis=0) / count
    return mean, np.sqrt(np.nansum((values - mean) ** 2, axis=0) / (count - 1) / count)


def _draw_means(axes: Axes, activity: Activity, values: np.ndarray, label: str) -> None:
    """Of [trials, times]."""
    times = activity.axis.times
    for level in activity.levels:
        mean, error = _mean_and_error(values[level.trials])
        axes.plot(times, mean, color=level.colour, label=level.name)
        axes.fill_between(times, mean - error, mean + error, color=level.colour, alpha=0.25, lw=0)
    mark_periods(axes, activity.axis.periods)
    low, high = axes.get_ylim()
    room = 0.4 * (high - low)  # for the periods' names
    axes.set(ylabel=label, xlim=activity.axis.span, ylim=(low, high + room))


def _finish(figure: Figure, activity: Activity, note: str) -> None:
    figure.suptitle(note, fontsize=9)
    handles = figure.axes[-1].lines[: len(activity.levels)]
    names = [level.name for level in activity.levels]
    figure.legend(handles, names, title=literal(activity.condition, 40), loc="outside right center")
