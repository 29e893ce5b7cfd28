"""Choices and reaction times, from the tables of a cognitive task's evaluation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import chdtrc, expit

from spikerl.reporting.drawing import COLOURS, draw_shares, literal
from spikerl.tasks import Metrics

_MOST_PANELS = 3
_BY_CHANCE = 0.01  # a difference between levels that is likelier than this is not drawn


def psychometric_figure(
    metrics: Metrics, actions: Sequence[str], asked: Sequence[str]
) -> Figure | None:
    """Signed coherences, the conditions that were `asked` for, and those that change behaviour."""
    tables = metrics["by_condition"]
    fits = metrics["psychometric_fits"]
    times = metrics["reaction_times"]
    wanted = [*(name for name in asked if name in tables), *fits]
    telling = [
        name for name in tables if _accuracy_differs(tables[name]) or _means_differ(times[name])
    ]
    telling.sort(key=lambda name: (-len(tables[name]), name != "answer"))
    by_content: dict[tuple[Any, ...], str] = {}  # some conditions are others by another name
    for name in (*wanted, *telling):
        by_content.setdefault(tuple(sorted(tuple(row[1:]) for row in tables[name])), name)
    names = list(by_content.values())[: max(_MOST_PANELS, len(wanted))]
    if not names:
        return None

    rows = 2 if any(times[name] for name in names) else 1
    figure = Figure(figsize=(0.6 + 3.6 * len(names), 0.3 + 2.8 * rows), layout="constrained")
    panels = figure.subplots(rows, len(names), sharex="col", squeeze=False)
    for name, (above, *below) in zip(names, panels.T, strict=True):
        levels, accuracy, count, chosen = zip(*tables[name], strict=True)
        places = dict(zip(levels, _places(name, levels, actions), strict=True))
        shares = np.array(chosen if name in fits else accuracy)
        draw_shares(above, list(places.values()), shares, np.array(count), joined=name not in fits)
        above.set(ylabel="accuracy", ylim=(-0.03, 1.03))
        if name in fits:
            _draw_fit(above, fits[name], min(levels), max(levels))
        above.margins(x=0.1)
        if below and times[name]:
            timed, means, errors, _ = zip(*times[name], strict=True)
            below[0].errorbar([places[x] for x in timed], means, errors, marker="o", markersize=4)
            below[0].set_ylabel("reaction time when right (ms)")
            below[0].set_title("± standard error", loc="right", fontsize=8)
        [above, *below][-1].set_xlabel(literal(name))
    return figure


def by_task_figure(metrics: Metrics) -> Figure:
    figure = Figure(figsize=(6, 1.2 + 0.25 * len(metrics["patterns"])), layout="constrained")
    axes = figure.add_subplot(xlabel="accuracy", xlim=(0, 1))
    accuracies = [x or 0 for x in metrics["accuracy_by_pattern"]]
    axes.barh(list(map(literal, metrics["patterns"])), accuracies)
    axes.invert_yaxis()
    return figure


def by_delay_figure(rows: np.ndarray) -> Figure:
    figure = Figure(figsize=(4.5, 3.2), layout="constrained")
    axes = figure.add_subplot(xlabel="delay (ms)", ylabel="accuracy", ylim=(0, 1.03))
    draw_shares(axes, *rows.T)
    axes.axvline(rows[1, 0], color=COLOURS[1], linestyle=":", label="as trained")
    figure.legend(loc="outside upper left")
    return figure


def _places(name: str, levels: Sequence[Any], actions: Sequence[str]) -> Sequence[Any]:
    if name == "answer":
        return [literal(actions[k]) for k in levels]
    if name.startswith("signed") or (len(levels) > 3 and not isinstance(levels[0], str)):
        return levels
    return [literal(f"{x:.3g}" if isinstance(x, float) else x) for x in levels]


def _draw_fit(axes: Axes, fit: dict[str, float], lowest: float, highest: float) -> None:
    x = np.linspace(lowest, highest, 101)
    label = f"logistic fit:\nbias {fit['bias']:.2g},\nscale {fit['scale']:.2g}"
    axes.plot(x, expit((x - fit["bias"]) / fit["scale"]), color="black", linewidth=1, label=label)
    axes.set_ylabel("share that chose the second answer")
    axes.legend(loc="lower right")


def _accuracy_differs(rows: Sequence[Sequence[Any]]) -> bool:
    accuracy, count = np.array([row[1:3] for row in rows], float).T
    overall = np.average(accuracy, weights=count)
    return 0 < overall < 1 and _is_unlikely(accuracy, overall * (1 - overall) / count)


def _means_differ(rows: Sequence[Sequence[Any]]) -> bool:
    if len(rows) < 2:
        return False
    means, errors, count = np.array([row[1:] for row in rows], float).T
    pooled = np.average(errors**2 * count, weights=count - 1)
    return _is_unlikely(means, max(pooled, 1.0) / count)


def _is_unlikely(means: np.ndarray, variances: np.ndarray) -> bool:
    """That all have one true value, by a chi-squared test."""
    common = np.average(means, weights=1 / variances)
    return bool(chdtrc(len(means) - 1, ((means - common) ** 2 / variances).sum()) < _BY_CHANCE)
