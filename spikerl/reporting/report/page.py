"""Writes report.html and decay.csv."""

import base64
import statistics
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jinja2

from spikerl.data.writing import write_csv
from spikerl.files import atomic_write
from spikerl.reporting.drawing import render
from spikerl.reporting.history import column
from spikerl.reporting.report.charts import curves_figure, decay_figure
from spikerl.reporting.report.decay import FITTED_SIZES, WINDOWS, decay_constant, fit_exponent
from spikerl.reporting.report.record import Record, group_by, swept_keys

_METRICS = ["error", "error_doubled", "accuracy", "validation_accuracy", "mean_return"]
_METRICS += ["balanced_accuracy", "r2", "validation_r2", "f1", "f1_with_noise", "factor"]


def write_page(root: Path, runs: list[Record], vector: str | None = None) -> Path:
    keys = swept_keys(runs)
    usable = [run for run in runs if run.status != "failed" and len(run.summed_error()[0])]
    groups = group_by(usable, keys)
    metrics = _metrics(runs)
    decays = [f"decay_{window}" for window in WINDOWS]
    rows = [_row(run, keys, metrics, run in usable) for run in runs]
    write_csv(root / "decay.csv", [list(rows[0]), *(list(row.values()) for row in rows)])

    curve, label = _leading_curve(usable)
    if curve is not None:  # the paper's fits mean nothing here; decay.csv keeps its columns
        decays = []
        metrics.sort(key=lambda name: name != curve.replace("/", "_"))
        rows = [
            {name: row[name] for name in ("run", *keys, "seed", "status")}
            | {"episodes": round(run.history[-1]["episodes"]) if run.history else None}
            | {name: row[name] for name in metrics}
            for run, row in zip(runs, rows, strict=True)
        ]
    charts = {}
    if groups:
        charts["curves"] = curves_figure(groups, curve, label)
    if keys and any(row[name] is not None for row in rows for name in decays):
        charts["decay"] = decay_figure(groups, keys)
    paths = {name: root / "figures" / f"report_{name}.png" for name in charts}
    for name, chart in charts.items():
        render(chart, paths[name], vector)

    by_name = {row["run"]: row for row in rows}
    spreads = {}
    for group, members in groups.items():
        own = [by_name[run.name] for run in members]
        spreads[group] = {name: _spread([row[name] for row in own]) for name in metrics + decays}
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True
    )
    headings = {"error": _error_label(runs), "r2": "R²", "validation_r2": "validation R²"}
    headings |= {"f1": "F1", "f1_with_noise": "F1 with noise", **{key: key for key in keys}}
    environment.filters.update(cell=_cell, embedded=_embedded)
    environment.filters["heading"] = lambda name: headings.get(name, name.replace("_", " "))
    page = environment.get_template("report.html.jinja").render(
        title=root.resolve().name,
        runs=runs,
        keys=keys,
        groups=groups,
        spreads=spreads,
        rows=rows,
        charts=paths,
        curve_label=label,
        windows=WINDOWS if decays else {},
        exponents=list(_exponents(usable, keys)),
        example=usable[0] if usable else None,
        methods=_methods_link(root, usable[0]) if usable else None,
        example_figures=_own_figures(usable[0]) if usable else [],
    )
    with atomic_write(root / "report.html") as stream:
        stream.write(page.encode())
    return root / "report.html"


def scores_by_group(runs: list[Record]) -> dict[str, dict[str, str]]:
    """Of the finished runs, each score as its median and range."""
    finished = [run for run in runs if run.status == "finished"]
    names = [*_metrics(finished), "episodes"]
    return {
        group: {name: _spread([run.summary.get(name) for run in members]) for name in names}
        for group, members in group_by(finished, swept_keys(runs)).items()
    }


def _metrics(runs: list[Record]) -> list[str]:
    return [name for name in _METRICS if any(name in run.summary for run in runs)]


def _methods_link(root: Path, run: Record) -> str | None:
    path = run.path / "methods.md"
    return path.relative_to(root).as_posix() if path.exists() else None


def _leading_curve(runs: list[Record]) -> tuple[str | None, str]:
    """The history's column that all these runs lead with, and its name. None: the paper's."""
    if all(run.fixed_patterns for run in runs):
        return None, f"{_error_label(runs)}, summed over patterns"
    curve = runs[0].curve
    shared = all(run.curve == curve and len(column(run.history, curve)[0]) for run in runs)
    # A score that was perfect at its first validation would be a flat line.
    values = {value for run in runs for value in column(run.history, curve)[1]}
    if shared and curve != "error/mean" and values != {1.0}:
        name = curve.removesuffix("/mean").replace("/", " ")
        return curve, name.replace(" r2", " R²").replace(" f1", " F1")
    return "error/mean", _error_label(runs)


def _error_label(runs: list[Record]) -> str:
    labels = {run.error_label for run in runs if run.history}
    return labels.pop() if len(labels) == 1 else "error"


def _row(run: Record, keys: list[str], metrics: list[str], usable: bool) -> dict[str, Any]:
    return {
        "run": run.name,
        **{key: run.settings.get(key) for key in [*keys, "seed"]},
        "status": run.status,
        "episodes_per_pattern": round(run.summed_error()[0][-1]) if usable else None,
        **{name: run.summary.get(name) for name in metrics},
        **{f"decay_{w}": decay_constant(run, w) if usable else None for w in WINDOWS},
    }


def _exponents(runs: list[Record], keys: list[str]) -> Iterator[dict[str, Any]]:
    for size in (key for key in keys if key in FITTED_SIZES):
        for label, members in group_by(runs, [key for key in keys if key != size]).items():
            for window in WINDOWS:
                pairs = [(run.settings.get(size), decay_constant(run, window)) for run in members]
                known = [(x, y) for x, y in pairs if x is not None and y is not None]
                if fit := fit_exponent([x for x, _ in known], [y for _, y in known]):
                    yield {"size": size, "group": label, "window": window, "fit": fit}


def _own_figures(run: Record) -> list[Path]:
    # A link in someone else's run could put any of the reader's files into the page.
    found = sorted((run.path / "figures").glob("*.png"), key=_before_after)
    return [path for path in found if not path.name.startswith("report_") and not path.is_symlink()]


def _before_after(path: Path) -> str:
    return path.stem.removesuffix("_before")


def _spread(values: list[Any]) -> str:
    known = [value for value in values if isinstance(value, int | float)]
    if len(known) < 2:
        return _cell(known[0] if known else None)
    if all(isinstance(value, int) for value in known):
        return f"{statistics.median(known):,.0f} ({min(known):,} to {max(known):,})"
    return f"{statistics.median(known):.3g} ({min(known):.3g} to {max(known):.3g})"


def _cell(value: object) -> str:
    return "–" if value is None else f"{value:.3g}" if isinstance(value, float) else str(value)


def _embedded(path: Path) -> str:
    return "data:image/png;base64," + base64.b64encode(path.read_bytes()).decode()
