"""The weight matrix, and any learned delays and constants, by population."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from torch import Tensor

from spikerl.models import Network
from spikerl.models.plasticity import has_constant
from spikerl.reporting.drawing import styled
from spikerl.reporting.figures.populations import populations
from spikerl.tasks import Task

_CELLS = 400  # along each side; a larger network is averaged in square blocks


@styled()
def weights_figure(network: Network, task: Task) -> Figure:
    inputs = network.input_weight.numpy(force=True)
    if network.input_mask is not None:
        inputs = np.where(network.input_mask.numpy(force=True), inputs, np.nan)
    panels: list[Any] = [(inputs, (-0.5, inputs.shape[1] - 0.5, network.n_neurons, 0))]
    panels += [_matrix(network, network.recurrent_weight)] if len(network.post) else []
    figure = Figure(figsize=(9.5, 5.6))
    margins = {"left": 0.17, "right": 0.97, "top": 0.92, "bottom": 0.19, "wspace": 0.12}
    grid = {**margins, "width_ratios": (1, 2.6)[: len(panels)]}
    left, *right = figure.subplots(1, len(panels), sharey=True, squeeze=False, gridspec_kw=grid)[0]
    titles = "Input weights", "Recurrent weights (mS/cm²)"
    for axes, (values, extent), title in zip((left, *right), panels, titles, strict=False):
        limit = np.abs(np.nan_to_num(values)).max() or 1.0
        _show(axes, values, extent, title, cmap="RdBu_r", vmin=-limit, vmax=limit)
        _name_populations(axes, network, task, square=axes is not left)
    left.locator_params(axis="x", integer=True, nbins=4)
    left.set(
        ylabel="to", xlabel="from input" + (" (last: bias)" if network.bias is not None else "")
    )
    return figure


@styled()
def learned_figure(network: Network, task: Task) -> Figure | None:
    """Of whatever learns besides the weights."""
    delays = "delays" in network.learn
    inputs = network.input_delay if delays else None
    if not (count := delays + (inputs is not None) + len(network.constants)):
        return None
    figure = Figure(figsize=(min(15, 1.5 + 4.6 * count), 4.4), layout="constrained")
    panels = list(figure.subplots(1, count, squeeze=False)[0])
    if inputs is not None:
        extent = -0.5, network.n_inputs - 0.5, network.n_neurons, 0
        _show(panels[0], inputs.numpy(force=True), extent, "Input delays (ms)", cmap="viridis")
        panels[0].set_xlabel("from input")
        _name_populations(panels.pop(0), network, task, square=False)
    if delays and network.delay is not None:
        _show(panels[0], *_matrix(network, network.delay), "Delays (ms)", cmap="viridis")
        _name_populations(panels.pop(0), network, task, square=True)
    for axes, (name, values) in zip(panels, network.constants.items(), strict=True):
        models = network.neuron_models()
        start = network.per_neuron(
            [getattr(m, name) if has_constant(m, name) else np.nan for m in models]
        )
        learned = np.where(np.isnan(start), np.nan, values.numpy(force=True))
        axes.plot(start, "_", color="black", label="at the start")
        for label, span, colour in populations(network, task):
            axes.plot(span, learned[span], "o", ms=4, color=colour, label=label)
        axes.set(title=f"Each neuron's {name}", xlabel="neuron")
        axes.locator_params(axis="x", integer=True)
    if panels:
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper")
    return figure


def _matrix(network: Network, values: Tensor) -> tuple[np.ndarray, tuple[int, ...]]:
    """[post, pre] means, with NaN where there is no synapse, and their extent."""
    block = -(-network.n_neurons // _CELLS)
    side = -(-network.n_neurons // block)
    cell = network.post.numpy(force=True) // block * side + network.pre.numpy(force=True) // block
    totals = np.bincount(cell, values.numpy(force=True), side * side)
    counts = np.bincount(cell, minlength=side * side)
    means = np.where(counts > 0, totals / np.maximum(counts, 1), np.nan).reshape(side, side)
    return means, (0, side * block, side * block, 0)


def _show(axes: Any, values: np.ndarray, extent: Any, title: str, **colours: Any) -> None:
    image = axes.imshow(values, extent=extent, aspect="auto", interpolation="nearest", **colours)
    axes.figure.colorbar(image, ax=axes, fraction=0.1, aspect=30)
    axes.set(title=title, facecolor="#cccccc")


def _name_populations(axes: Any, network: Network, task: Task, square: bool) -> None:
    groups = populations(network, task)
    if network.n_neurons > 12 * len(groups[0][1]):  # the names would overlap
        groups = populations(network, task, split_outputs=False)
    centres = [(members.start + members.stop) / 2 for _, members, _ in groups]
    names = [name for name, _, _ in groups]
    for _, members, _ in groups[1:]:
        for line in (axes.axhline, axes.axvline)[: 1 + square]:
            line(members.start, color="black", lw=0.6)
    axes.set_yticks(centres, names)
    if square:
        axes.set_xticks(centres, names, rotation=30, ha="right")
        axes.set_xlabel("from (grey: no synapse)")
