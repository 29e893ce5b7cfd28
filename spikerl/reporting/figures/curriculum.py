"""Each task's score, while one task after another is trained."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from spikerl.reporting.drawing import literal, styled


@dataclass
class Curve:
    score: str = ""  # its name
    episodes: list[int] = field(default_factory=list)
    values: list[float] = field(default_factory=list)


@styled()
def curriculum_figure(
    curves: Mapping[str, Curve], stages: Sequence[str], ends: Sequence[int]
) -> Figure:
    """`stages` names the curve that each trained, and `ends` are their last episodes."""
    figure = Figure(figsize=(7.5, 0.8 + 1.9 * len(curves)), layout="constrained")
    panels = figure.subplots(len(curves), sharex=True, squeeze=False)[:, 0]
    for axes, (name, curve) in zip(panels, curves.items(), strict=True):
        axes.plot(curve.episodes, curve.values, marker="o", markersize=3)
        axes.set(title=literal(name, 90), ylabel=literal(curve.score), xlim=(0, ends[-1]))
        if curve.score == "accuracy":
            axes.set_ylim(0, 1.05)
        for stage, start, end in zip(stages, [0, *ends], ends, strict=False):
            if stage == name:
                axes.axvspan(start, end, color="0.9", zorder=0, linewidth=0)
    panels[-1].set_xlabel("episodes (grey: while that task was trained)")
    panels[-1].xaxis.set_major_formatter(EngFormatter(sep=""))
    return figure
