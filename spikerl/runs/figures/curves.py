"""One run's learning curves."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from spikerl.runs.figures.style import COLOURS, literal, styled
from spikerl.runs.folder import History
from spikerl.tasks.base import Task


def column(history: History, name: str) -> tuple[np.ndarray, np.ndarray]:
    """(episodes, values) of the rows that have this column."""
    rows = [(row["episodes"], row[name]) for row in history if name in row]
    episodes, values = np.array(rows, float).reshape(-1, 2).T
    return episodes, values


@styled
def learning_figure(history: History, task: Task) -> Figure:
    figure = Figure(figsize=(10, 3.8))
    margins = {"left": 0.08, "right": 0.98, "top": 0.94, "bottom": 0.14, "wspace": 0.22}
    errors, shares = figure.subplots(1, 2, gridspec_kw=margins)
    marker = "o" if len(history) < 5 else ""
    if 1 < len(task.patterns) <= len(COLOURS):
        for index in range(len(task.patterns)):
            errors.plot(*column(history, f"error/pattern_{index}"), lw=1, marker=marker)
        # Given explicitly, or names that start with an underscore would be dropped.
        errors.legend(errors.lines, [literal(name) for name in task.patterns])
    else:
        errors.plot(*column(history, "error/mean"), marker=marker)
    means = column(history, "error/mean")[1]
    if 0 < means.min() < means.max() / 10:
        errors.set_yscale("log")
    errors.set_ylabel(task.error_label)

    for name, label in (
        ("accuracy/mean", "correct episodes"),
        ("train/silent_outputs", "silent outputs"),
    ):
        episodes, values = column(history, name)
        if len(values):
            shares.plot(episodes, values, label=label, marker=marker)
    shares.set(ylabel="share, under training noise", ylim=(-0.03, 1.03))
    shares.legend()
    for axes in (errors, shares):
        axes.set(xlabel="episodes", xlim=(0, None))
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    return figure
