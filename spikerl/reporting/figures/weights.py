"""The weight matrix, and any learned delays and constants, by population."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from torch import Tensor
from torch.nn import Parameter

from spikerl.models import COUPLING, Network
from spikerl.models.morphology.sites import learns_constant
from spikerl.models.variation import model_values
from spikerl.reporting.drawing import literal, styled
from spikerl.reporting.figures.populations import populations
from spikerl.tasks import Task

_CELLS = 400  # along each side; a larger network is averaged in blocks
_PANELS = 3  # with more synapse models than this, they share one


@styled()
def weights_figure(network: Network, task: Task) -> Figure:
    """A panel for the inputs, and one for each synapse model, cut to the neurons that it joins."""
    inputs = _reaching(network, network.input_weight)
    kinds = _synapses_by_model(network)
    width = min(16, 4 + 5 * len(kinds)) if kinds else 7
    figure = Figure(figsize=(width, 5.2), layout="constrained")
    ratios = [1] + [2] * len(kinds)
    left, *others = figure.subplots(1, len(ratios), squeeze=False, width_ratios=ratios)[0]
    extent = -0.5, inputs.shape[1] - 0.5, network.n_neurons, 0
    # Strong biases would leave the others pale.
    scaled_by = inputs[:, : network.n_inputs]
    colours = _signed_colours(scaled_by if np.nan_to_num(scaled_by).any() else inputs)
    _show(left, inputs, extent, "Input weights\n(× 10 µA/cm²)", **colours)
    _name_populations(left, network, task, range(network.n_neurons))
    left.locator_params(axis="x", integer=True, nbins=4)
    left.set(
        ylabel="to", xlabel="from input" if network.bias is None else "from input (last: bias)"
    )
    for axes, (name, own) in zip(others, kinds.items(), strict=True):
        values, rows, columns = _matrix(network, network.recurrent_weight, own)
        extent = columns.start, columns.stop, rows.stop, rows.start
        _show(axes, values, extent, f"{name}\n(mS/cm²)", **_signed_colours(values))
        _name_populations(axes, network, task, rows, columns)
    return figure


@styled()
def learned_figure(network: Network, task: Task) -> Figure | None:
    """Of whatever learns besides the weights."""
    delays = network.delay if isinstance(network.delay, Parameter) else None
    inputs = network.input_delay if isinstance(network.input_delay, Parameter) else None
    count = len(network.constants) + len([each for each in (delays, inputs) if each is not None])
    if not count:
        return None
    figure = Figure(figsize=(min(15, 1.5 + 4.6 * count), 4.4), layout="constrained")
    panels = list(figure.subplots(1, count, squeeze=False)[0])
    if inputs is not None:
        extent = -0.5, network.n_inputs - 0.5, network.n_neurons, 0
        _show(panels[0], _reaching(network, inputs), extent, "Input delays (ms)", cmap="viridis")
        panels[0].locator_params(axis="x", integer=True)
        panels[0].set_xlabel("from input")
        _name_populations(panels.pop(0), network, task, range(network.n_neurons))
    if delays is not None:
        means, rows, columns = _matrix(network, delays, slice(None))
        extent = columns.start, columns.stop, rows.stop, rows.start
        _show(panels[0], means, extent, "Delays (ms)", cmap="viridis")
        _name_populations(panels.pop(0), network, task, rows, columns)
    for axes, (name, values) in zip(panels, network.constants.items(), strict=True):
        learns = learns_constant(network, name)
        neuron = network.compartments.neuron
        start = model_values(network.parts(), network.compartments, name)
        axes.plot(neuron[learns], start[learns], "_", color="black", label="at the start")
        for label, span, colour in populations(network, task):
            if (own := learns & np.isin(neuron, span)).any():
                learned = values.numpy(force=True)[own]
                axes.plot(neuron[own], learned, "o", ms=4, color=colour, label=label)
        unit = " (mS/cm²)" if name.startswith("g_") or name == COUPLING else ""
        axes.set(title=f"Each neuron's {name}", xlabel="neuron", ylabel=name + unit)
        axes.locator_params(axis="x", integer=True)
    if panels:
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper")
    return figure


def _reaching(network: Network, values: Tensor) -> np.ndarray:
    """[neurons, inputs]: the mean over the compartments that an input reaches, or NaN."""
    weights = values.numpy(force=True)
    reaches = np.ones_like(weights)
    if network.input_mask is not None:
        reaches = network.input_mask[:, : values.shape[1]].numpy(force=True)
    totals, counts = np.zeros((2, network.n_neurons, weights.shape[1]), weights.dtype)
    np.add.at(totals, network.compartments.neuron, weights * reaches)
    np.add.at(counts, network.compartments.neuron, reaches)
    return np.where(counts > 0, totals / np.maximum(counts, 1), np.nan)


def _synapses_by_model(network: Network) -> dict[str, np.ndarray]:
    """Which synapses each panel shows, by its title."""
    names = np.array(
        [
            type(each).__name__ + (f", {each.tau:.3g} ms" if hasattr(each, "tau") else "")
            for each in network.synapse_models()
        ]
    )
    kinds, index = np.unique(names, return_inverse=True)
    own = index[network.connection.numpy(force=True)]
    if not 1 < len(used := np.unique(own)) <= _PANELS:
        return {"Weights between neurons": own >= 0} if len(own) else {}
    return {literal(kinds[k], 36): own == k for k in used}


def _matrix(
    network: Network, values: Tensor, own: np.ndarray | slice
) -> tuple[np.ndarray, range, range]:
    """[post, pre] means of these synapses, with NaN where there is none; its rows and columns."""
    places = []
    spans = []
    for ends in (network.post_neuron.numpy(force=True)[own], network.pre.numpy(force=True)[own]):
        first, last = (int(ends.min()), int(ends.max())) if len(ends) else (0, 0)
        block = (last - first) // _CELLS + 1
        places.append((ends - first) // block)
        spans.append(range(first, first + ((last - first) // block + 1) * block, block))
    shape = len(spans[0]), len(spans[1])
    cell = places[0] * shape[1] + places[1]
    size = shape[0] * shape[1]
    totals = np.bincount(cell, values.numpy(force=True)[own], size)
    counts = np.bincount(cell, minlength=size)
    means = np.where(counts > 0, totals / np.maximum(counts, 1), np.nan)
    return means.reshape(shape), spans[0], spans[1]


def _signed_colours(values: np.ndarray) -> dict[str, Any]:
    """A few large weights must not leave the rest pale."""
    sizes = np.abs(np.nan_to_num(values))
    limit = np.quantile(sizes[sizes > 0], 0.99, method="higher") if sizes.any() else 1.0
    return {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}


def _show(
    axes: Axes,
    values: np.ndarray,
    extent: tuple[float, float, float, float],
    title: str,
    **colours: Any,
) -> None:
    image = axes.imshow(values, extent=extent, aspect="auto", interpolation="nearest", **colours)
    beyond = (np.abs(values) > colours.get("vmax", np.inf)).any()
    extend = "both" if beyond else "neither"
    axes.figure.colorbar(image, ax=axes, fraction=0.1, aspect=30, extend=extend)
    axes.set(title=title, facecolor="#cccccc")


def _name_populations(
    axes: Axes, network: Network, task: Task, rows: range, columns: range | None = None
) -> None:
    for shown, axis, line in (
        (rows, axes.yaxis, axes.axhline),
        (columns, axes.xaxis, axes.axvline),
    ):
        if shown is None:
            continue
        groups = populations(network, task)
        if shown.stop - shown.start > 30 * len(groups[0][1]):  # the names would overlap
            groups = populations(network, task, split_outputs=False)
        ends = [(n, max(x.start, shown.start), min(x.stop, shown.stop)) for n, x, _ in groups]
        names, starts, stops = zip(*(each for each in ends if each[1] < each[2]), strict=True)
        for start in starts[1:]:
            line(start, color="black", lw=0.6)
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if axis is axes.xaxis else {}
        axis.set_ticks(np.add(starts, stops) / 2, names, **slant)
    if columns is not None:
        axes.set_xlabel("from (grey: no synapse)")
