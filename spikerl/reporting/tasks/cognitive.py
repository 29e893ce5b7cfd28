"""What the field draws of a cognitive task."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spikerl.engines import Simulator
from spikerl.models import Network
from spikerl.reporting.drawing import COLOURS, Figures, draw_shares, literal
from spikerl.reporting.figures.dynamics import (
    Activity,
    decoding_figure,
    mark_periods,
    psth_figure,
    trajectories_figure,
)
from spikerl.seeds import seeded_generator
from spikerl.tasks import Batch, Metrics, Pictures
from spikerl.tasks.cognitive.decoding import conditions
from spikerl.tasks.cognitive.readout import GROUP
from spikerl.tasks.cognitive.trials import matching_steps

_TRIALS = 96  # that are drawn
_BIN = 50.0  # ms


class CognitivePictures(Pictures):
    curve = "accuracy/mean"

    @property
    def populations(self) -> dict[str, int]:
        return dict.fromkeys(self.task.action_names, GROUP)

    def mark_raster(self, axes: Axes, episode: Batch) -> None:
        if episode.rows is not None:
            mark_periods(axes, self.task.shown[int(episode.rows[0])].periods, self.task.step)

    def figures(self, network: Network, simulator: Simulator, metrics: Metrics) -> Figures:
        task = self.task
        yield "psychometric", _psychometric(metrics, len(task.kinds) > 1, task.action_names)
        if "accuracy_by_delay" in metrics:
            yield "accuracy_by_delay", _by_delay(np.array(metrics["accuracy_by_delay"]))
        trials = task.test_trials(_TRIALS * len(task.kinds), seeded_generator(0, "figures"))
        # Only trials of one task, and of the most common timing if enough have it, line up.
        trials = [each for each in trials if each.kind == trials[0].kind]
        timings = [repr(each.periods) for each in trials]
        usual = max(dict.fromkeys(timings), key=timings.count)
        alike = [each for each, own in zip(trials, timings, strict=True) if own == usual]
        trials = alike if len(alike) >= 24 else trials
        if len(trials) < 8 or not (labels := conditions(trials)):
            return
        rollout = simulator.run(network, task.batch(trials).inputs, seed=0, eligibility=False)
        rates = rollout.on_cpu().rates(_BIN, _BIN).numpy()
        shortest = min(trials, key=lambda each: len(each.y))
        times = _BIN * np.arange(1, len(shortest.y) * task.step // _BIN + 1)
        own = (matching_steps(shortest, each, times / task.step) for each in trials)
        bins = [np.ceil(steps * task.step / _BIN - 1e-6).astype(int).clip(1) - 1 for steps in own]
        rates = np.stack([trial[some] for trial, some in zip(rates, bins, strict=True)])
        if "answer" in labels:
            labels["answer"] = np.take(task.action_names, labels["answer"])
        stretched = any(each.periods != shortest.periods for each in trials)
        time_label = "time (ms)"
        if stretched:
            time_label += ", with periods scaled to the shortest trial's"
        activity = Activity(
            rates[..., task.n_outputs :],
            times,
            labels,
            shortest.periods,
            task.step,
            time_label,
        )
        remembered = metrics.get("decoded_in_delay", {})
        name = max(labels, key=lambda name: remembered.get(name, 0) - 1 / len(set(labels[name])))
        yield "psth", psth_figure(activity, name, task.n_outputs)
        yield "trajectories", trajectories_figure(activity, name)
        yield "decoding", decoding_figure(activity)


def _psychometric(metrics: Metrics, several: bool, actions: list[str]) -> Figure:
    if several:
        figure = Figure(figsize=(6, 1.2 + 0.25 * len(metrics["patterns"])), layout="constrained")
        axes = figure.add_subplot(xlabel="accuracy", xlim=(0, 1))
        axes.barh(
            list(map(literal, metrics["patterns"])),
            [x or 0 for x in metrics["accuracy_by_pattern"]],
        )
        axes.invert_yaxis()
        return figure
    shown = sorted(metrics["by_condition"].items(), key=lambda pair: -len(pair[1]))[:3]
    figure = Figure(figsize=(3.6 * max(1, len(shown)), 3.2), layout="constrained")
    for index, (name, rows) in enumerate(shown, 1):
        levels, accuracy, count, chosen = zip(*rows, strict=True)
        levels = tuple(actions[k] for k in levels) if name == "answer" else levels
        signed = name.startswith("signed")
        share, label = (
            (chosen, "share that chose the second answer") if signed else (accuracy, "accuracy")
        )
        axes = figure.add_subplot(
            1, len(shown), index, xlabel=literal(name), ylabel=label, ylim=(0, 1.03)
        )
        places: Any = (
            levels
            if len(levels) > 3 and not isinstance(levels[0], str)
            else [literal(f"{x:.3g}" if isinstance(x, float) else x) for x in levels]
        )
        draw_shares(axes, places, np.array(share), np.array(count))
        axes.margins(x=0.1)
    return figure


def _by_delay(rows: np.ndarray) -> Figure:
    figure = Figure(figsize=(4.5, 3.2), layout="constrained")
    axes = figure.add_subplot(xlabel="delay (ms)", ylabel="accuracy", ylim=(0, 1.03))
    draw_shares(axes, *rows.T)
    axes.axvline(rows[1, 0], color=COLOURS[1], linestyle=":", label="as trained")
    figure.legend(loc="outside upper left")
    return figure
