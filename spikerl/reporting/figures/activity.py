"""Voltage traces above spike rasters, for one episode of each pattern."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from spikerl.arrays import ceil_div
from spikerl.engines import Record, Simulator
from spikerl.models import Network
from spikerl.reporting.drawing import literal, styled
from spikerl.reporting.figures.populations import Groups, populations
from spikerl.reporting.tasks.built_in import pictures_of
from spikerl.seeds import seeded_generator
from spikerl.tasks import Evaluation, Task

_PATTERNS = 4
_SAMPLES = 4000  # of a trace, at most
_TRACES_PER_POPULATION = 10
_LONG = 90  # ms, beyond which traces and panels would be too crowded to read
_VOLTAGE_FLOOR = -60  # mV; a few strongly inhibited neurons would squash all the spikes


@styled()
def activity_figure(network: Network, task: Task, simulator: Simulator, title: str) -> Figure:
    generator = seeded_generator(0, "figures")
    long = simulator.duration > _LONG
    most = 1 if long else _TRACES_PER_POPULATION
    if len(task.patterns) == 1:
        batch = Evaluation.of(task).evaluation_batch(_PATTERNS, generator)
        shown = batch[: 1 if long else _PATTERNS]
    else:  # random trials need many draws to show each pattern
        batch = Evaluation.of(task).evaluation_batch(16 * _PATTERNS, generator)
        shown = batch[np.unique(batch.pattern.numpy(), return_index=True)[1][:_PATTERNS]]
    named = groups = populations(network, task)
    if len({colour for *_, colour in groups}) < len(groups):
        groups = populations(network, task, split_outputs=False)
    tick = max(0.45, network.n_neurons / 150)  # half a spike's height, which must stay visible
    traced = [neuron for _, neurons, _ in groups for neuron in neurons[:most]]
    record = Record(["v"], traced, simulator.dt * ceil_div(simulator.steps, _SAMPLES))
    rollout = simulator.run(network, shown.inputs, seed=0, eligibility=False, record=record)
    rest = network.per_neuron([model.resting_voltage for model in network.neuron_models()])
    voltage = rollout.recorded["v"].numpy(force=True) - rest[traced]
    spikes = rollout.spike_times.numpy(force=True)
    times = np.asarray(rollout.sample_times)

    figure = Figure(figsize=(12, 5.2))
    # Fixed margins: an automatic layout would draw everything twice.
    margins = {"left": 0.06, "right": 0.985, "top": 0.84, "bottom": 0.09, "hspace": 0.08}
    axes = figure.subplots(
        2,
        len(shown),
        sharex=True,
        sharey="row",
        squeeze=False,
        gridspec_kw={**margins, "wspace": 0.1},
    )
    for episode, (traces, raster) in enumerate(axes.T):
        pattern = task.patterns[int(shown.pattern[episode])]
        heading = literal(pattern) if len(task.patterns) > 1 else ""
        if simulator.response_start:  # the race of the outputs is too brief to be seen
            heading += _winner(spikes[episode, : network.n_outputs, 0], named)
        traces.set_title(heading)
        for _, neurons, colour in reversed(groups):
            some = neurons[:most]
            lines = [np.column_stack([times, voltage[episode, :, traced.index(k)]]) for k in some]
            traces.add_collection(LineCollection(lines, colors=colour, linewidths=0.7))
            own = spikes[episode, neurons.start : neurons.stop]
            neuron, number = np.nonzero(np.isfinite(own))
            raster.vlines(
                own[neuron, number],
                neuron + neurons.start - tick,
                neuron + neurons.start + tick,
                colors=colour,
                linewidths=2 if rollout.duration < 1000 else 0.8,
            )
        pictures_of(task).mark_raster(raster, shown[episode : episode + 1])
        if simulator.response_start:
            raster.axvline(simulator.response_start, color="black", lw=0.6, ls=":")
        raster.set_xlabel("time (ms)")
    limits = max(voltage.min(), _VOLTAGE_FLOOR) - 5, max(voltage.max(), 30) + 5
    axes[0, 0].set(ylabel="voltage (mV from rest)", ylim=limits, xlim=(0, rollout.duration))
    axes[1, 0].set(ylabel="neuron", ylim=(-0.55 - tick, network.n_neurons - 0.45 + tick))
    axes[1, 0].yaxis.get_major_locator().set_params(integer=True)
    handles = [Line2D([], [], color=colour, lw=2, label=name) for name, _, colour in groups]
    handles += axes[1, 0].get_legend_handles_labels()[0]
    figure.legend(handles=handles, loc="upper right", ncols=7)
    figure.suptitle(title, x=0.06, ha="left")
    return figure


def _winner(first_spikes: np.ndarray, groups: Groups) -> str:
    """A line that names the first output to fire, if it has a name of its own."""
    first, *others = np.argsort(first_spikes)
    names = [name for name, neurons, _ in groups if list(neurons) == [first]]
    if not names or not others or np.isinf(first_spikes[first]):
        return ""
    lead = first_spikes[others[0]] - first_spikes[first]
    return f"\n“{names[0]}” " + ("fires alone" if np.isinf(lead) else f"leads by {lead:.2f} ms")
