"""The report's own figures."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, NullFormatter

from spikerl.reporting.drawing import COLOURS, literal, logarithmic_y, styled
from spikerl.reporting.history import column
from spikerl.reporting.report.decay import FITTED_SIZES, WINDOWS, decay_constant
from spikerl.reporting.report.record import Record

_DASHES = ("-", "--", ":", "-.")


@styled()
def curves_figure(groups: dict[str, list[Record]], curve: str | None, label: str) -> Figure:
    """The median over seeds, in a band from the lowest seed to the highest.

    `curve` is a column of the history, or None for the paper's axes.
    """
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    axes = figure.subplots()
    lowest = np.inf
    highest = 0.0
    for index, (name, members) in enumerate(groups.items()):
        curves = [column(r.history, curve) if curve else r.summed_error() for r in members]
        grid = max((x for x, _ in curves), key=len)
        values = np.array(
            [
                _on_grid(grid, run, x, y)
                for run, (x, y) in zip(members, curves, strict=True)
                if len(x)
            ]
        )
        low, middle, high = np.nanpercentile(values, [0, 50, 100], axis=0)
        colour = COLOURS[index % 7]
        dash = _DASHES[index // 7 % len(_DASHES)]
        axes.plot(
            grid,
            middle,
            dash,
            color=colour,
            marker="o" if len(grid) < 5 else "",
            label=literal(name, 200),
        )
        axes.fill_between(grid, low, high, color=colour, alpha=0.18, lw=0)
        lowest = min(lowest, low.min())
        highest = max(highest, high.max())
    axes.set(xlabel="episodes" if curve else "episodes per pattern", ylabel=literal(label, 60))
    if curve in (None, "error/mean") and 0 < lowest < highest / 5:
        logarithmic_y(axes)
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    if (seeds := max(map(len, groups.values()))) > 1:
        axes.set_title(f"median of {seeds} seeds, in a band from the lowest to the highest")
    if len(groups) > 1:
        labels = [literal(label, 60) for label in groups]
        figure.legend(axes.lines, labels, loc="outside right upper")
    return figure


def _on_grid(grid: np.ndarray, run: Record, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A run that ended early as solved keeps its score, or only the worse seeds would be left."""
    return np.interp(grid, x, y, right=y[-1] if run.status == "finished" else np.nan)


@styled()
def decay_figure(groups: dict[str, list[Record]], keys: list[str]) -> Figure:
    """Each run's decay constants: over the size if that alone was swept, or else by group."""
    figure = Figure(figsize=(7, 3.8), layout="constrained")
    axes = figure.subplots()
    values = [members[0].settings.get(keys[0]) for members in groups.values()]
    by_size = len(keys) == 1 and keys[0] in FITTED_SIZES and all(values)
    places: list[Any] = values if by_size else list(range(len(groups)))
    decays = []
    for (window, (start, end)), style in zip(WINDOWS.items(), ("o", "s"), strict=True):
        runs = zip(places, groups.values(), strict=True)
        pairs = [(place, decay_constant(run, window)) for place, members in runs for run in members]
        points = [(place, decay) for place, decay in pairs if decay is not None]
        if points:
            label = f"{window}: {start:,} < s ≤ {end:,}"
            face = "none" if window == "late" else None
            axes.plot(*zip(*points, strict=True), style, mfc=face, label=label)
            decays += [decay for _, decay in points]
    if by_size:
        axes.set_xscale("log")
        axes.set_yscale("log" if min(decays) > 0 else "linear")
        axes.xaxis.set_minor_formatter(NullFormatter())
    names = [str(value) for value in values] if len(keys) == 1 else list(groups)
    slanted = max(map(len, names)) > 10
    labels = [literal(name, 60) for name in names]
    axes.set_xticks(
        places, labels, rotation=25 if slanted else 0, ha="right" if slanted else "center"
    )
    axes.margins(x=0.15)
    axes.set_xlabel(literal(keys[0]) if len(keys) == 1 else "")
    axes.set_ylabel("decay constant λ (per episode of a pattern)")
    figure.legend(loc="outside upper center", ncols=2)
    return figure
