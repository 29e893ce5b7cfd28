"""One run's learning curves."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from spikerl.reporting.drawing import COLOURS, literal, logarithmic_y, styled
from spikerl.reporting.history import History, column
from spikerl.reporting.tasks.built_in import pictures_of
from spikerl.tasks import Evaluation, Task

_ABOVE: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "columnspacing": 1}


@styled()
def learning_figure(history: History, task: Task) -> Figure:
    figure = Figure(figsize=(10, 4.1))
    margins = {"left": 0.08, "right": 0.98, "top": 0.86, "bottom": 0.13, "wspace": 0.22}
    errors, shares = figure.subplots(1, 2, gridspec_kw=margins)
    marker = "o" if len(history) < 5 else ""
    curve = pictures_of(task).curve
    shown = "return" if curve == "return/mean" and len(column(history, curve)[0]) else "error"
    if 1 < len(task.patterns) <= len(COLOURS):
        names = []
        for index, name in enumerate(task.patterns):
            episodes, values = column(history, f"error/pattern_{index}")
            if len(values):
                errors.plot(episodes, values, color=COLOURS[index], lw=1, marker=marker)
                names.append(literal(name, 14))
        # Given explicitly, or names that start with an underscore would be dropped.
        errors.legend(errors.lines, names, ncols=4, **_ABOVE)
    else:
        errors.plot(*column(history, f"{shown}/mean"), marker=marker)
    means = column(history, f"{shown}/mean")[1]
    if shown == "error" and 0 < means.min() < means.max() / 10:
        logarithmic_y(errors)
    errors.set_ylabel(Evaluation.of(task).error_label if shown == "error" else "return")

    for name, label in (
        ("accuracy/mean", "correct in training"),
        ("validation/accuracy", "correct in validation"),
        ("validation/r2", "R² in validation"),
        ("validation/f1", "F1 without noise"),
        ("train/silent_outputs", "silent outputs"),
    ):
        episodes, values = column(history, name)
        if len(values):
            shares.plot(episodes, values, label=label, marker=marker)
    shares.set(ylabel="share", ylim=(-0.03, 1.03))
    shares.legend(ncols=2, **_ABOVE)
    for axes in (errors, shares):
        axes.set(xlabel="episodes", xlim=(0, None))
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    return figure
