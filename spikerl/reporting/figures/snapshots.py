"""How the weights, and the response to one input, change through learning."""

import copy
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import torch
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter
from torch import Tensor

from spikerl.engines import Simulator
from spikerl.models import Network
from spikerl.reporting.drawing import styled
from spikerl.reporting.figures.populations import populations
from spikerl.seeds import seeded_generator
from spikerl.tasks import Evaluation, Task

_RASTERS = 5


@styled()
def snapshots_figure(
    trained: Network,
    task: Task,
    simulator: Simulator,
    episodes: Sequence[int],
    load: Callable[[int], dict[str, Tensor]],
) -> Figure:
    """`load` gives the network's state after so many episodes."""
    network = copy.deepcopy(trained)
    batch = Evaluation.of(task).evaluation_batch(4, seeded_generator(0, "figures"))[:1]
    places = np.linspace(0, len(episodes) - 1, min(_RASTERS, len(episodes))).round().astype(int)
    shown = [episodes[place] for place in places]

    figure = Figure(figsize=(12, 6.4), layout="constrained")
    above, below = figure.subfigures(2, 1, squeeze=False)[:, 0]
    rasters = above.subplots(1, len(shown), sharex=True, sharey=True, squeeze=False)[0]
    network.load_state_dict(load(episodes[0]))
    first = dict(_weights(network))
    changes: dict[str, list[float]] = {name: [] for name in first}
    for count in episodes:
        network.load_state_dict(load(count))
        for name, values in _weights(network):
            changes[name].append(float((values - first[name]).square().mean().sqrt()))
        if count in shown:
            rollout = simulator.run(network, batch.inputs, seed=0, eligibility=False).on_cpu()
            axes = rasters[shown.index(count)]
            _raster(axes, rollout.spike_times[0].numpy(), network, task)
            axes.set(title=f"after {count:,} episodes", xlim=(0, rollout.duration))
    rasters[0].set(ylabel="neuron", ylim=(-1, network.n_neurons))
    rasters[0].locator_params(axis="y", integer=True)
    above.legend(*rasters[-1].get_legend_handles_labels(), loc="outside right upper", markerscale=2)
    above.suptitle("Spikes for one input, with the same noise", fontsize=10)
    _draw_changes(below.subplots(1, 2), episodes, changes)
    return figure


def _weights(network: Network) -> Iterator[tuple[str, Tensor]]:
    """Copies, by where they lead from and to."""
    outputs = network.n_outputs
    onto_outputs = network.post_neuron < outputs
    of_outputs = torch.from_numpy(network.compartments.neuron < outputs)
    groups = {
        "inputs to outputs": network.input_weight[of_outputs],
        "inputs to hidden": network.input_weight[~of_outputs],
        "neurons to outputs": network.recurrent_weight[onto_outputs],
        "neurons to hidden": network.recurrent_weight[~onto_outputs],
    }
    return ((name, values.detach().clone()) for name, values in groups.items() if values.numel())


def _raster(axes: Axes, spike_times: np.ndarray, network: Network, task: Task) -> None:
    height = float(np.clip(200 / network.n_neurons, 1.5, 8))  # points
    for name, neurons, colour in populations(network, task):
        own = spike_times[neurons.start : neurons.stop]
        neuron, number = np.nonzero(np.isfinite(own))
        axes.plot(
            own[neuron, number], neuron + neurons.start, "|", ms=height, color=colour, label=name
        )
    axes.set_xlabel("time (ms)")


def _draw_changes(
    panels: Sequence[Axes], episodes: Sequence[int], changes: dict[str, list[float]]
) -> None:
    units = {"inputs": "× 10 µA/cm²", "neurons": "mS/cm²"}
    for axes, (source, unit) in zip(panels, units.items(), strict=True):
        own = {name: values for name, values in changes.items() if name.startswith(source)}
        if not own:
            axes.remove()
            continue
        for name, values in own.items():
            axes.plot(episodes, values, marker="o", markersize=3, label=name)
        axes.set(title=f"Weights from {source} ({unit})", ylabel="change since the start (RMS)")
        axes.set(xlabel="episodes", ylim=(0, None))
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.legend()
