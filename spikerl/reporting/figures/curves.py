"""One run's learning curves."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from spikerl.reporting.drawing import COLOURS, literal, logarithmic_y, styled
from spikerl.reporting.history import History, column
from spikerl.reporting.tasks.built_in import pictures_of
from spikerl.tasks import Evaluation, Task

_ABOVE: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "columnspacing": 1}
_SHARES = {
    "accuracy/mean": "correct in training",
    "validation/accuracy": "correct in validation",
    "validation/r2": "R² in validation",
    "validation/f1": "F1 without noise",
    "train/silent_outputs": "silent outputs",
}


@styled()
def learning_figure(history: History, task: Task) -> Figure:
    shares = [name for name in _SHARES if len(column(history, name)[0])]
    if not column(history, "train/silent_outputs")[1].any():
        shares = [name for name in shares if name != "train/silent_outputs"]
    marker = "o" if len(history) < 5 else ""

    figure = Figure(figsize=(10, 4.1))
    margins = {"left": 0.08, "right": 0.98, "top": 0.86, "bottom": 0.13, "wspace": 0.22}
    figure.subplots(1, 2 if shares else 1, gridspec_kw=margins)
    _draw_errors(figure.axes[0], history, task, marker)
    if shares:
        _draw_shares(figure.axes[1], history, shares, marker)
    for axes in figure.axes:
        axes.set(xlabel="episodes", xlim=(0, None))
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    return figure


def _draw_errors(axes: Axes, history: History, task: Task, marker: str) -> None:
    """Or the return, where that is the task's curve."""
    curve = pictures_of(task).curve
    shown = "return" if curve == "return/mean" and len(column(history, curve)[0]) else "error"
    if 1 < len(task.patterns) <= len(COLOURS):
        names = []
        for index, name in enumerate(task.patterns):
            episodes, values = column(history, f"error/pattern_{index}")
            if len(values):
                axes.plot(episodes, values, color=COLOURS[index], lw=1, marker=marker)
                names.append(literal(name, 14))
        # Given explicitly, or names that start with an underscore would be dropped.
        axes.legend(axes.lines, names, ncols=4, **_ABOVE)
    else:
        axes.plot(*column(history, f"{shown}/mean"), marker=marker)
    means = column(history, f"{shown}/mean")[1]
    if shown == "error" and 0 < means.min() < means.max() / 10:
        logarithmic_y(axes)
    axes.set_ylabel(Evaluation.of(task).error_label if shown == "error" else "return")


def _draw_shares(axes: Axes, history: History, names: list[str], marker: str) -> None:
    for name in names:
        axes.plot(*column(history, name), label=_SHARES[name], marker=marker)
    axes.set(ylabel="share", ylim=(-0.03, 1.03))
    axes.legend(ncols=2, **_ABOVE)
