"""The weight matrix, by population."""

import numpy as np
from matplotlib.figure import Figure

from spikerl.drawing import styled
from spikerl.models.network import Network
from spikerl.reporting.figures.populations import populations
from spikerl.tasks.base import Task

_CELLS = 400  # along each side; a larger network is averaged in square blocks


@styled()
def weights_figure(network: Network, task: Task) -> Figure:
    neurons = network.n_neurons
    block = -(-neurons // _CELLS)
    side = -(-neurons // block)
    cell = network.post.numpy(force=True) // block * side + network.pre.numpy(force=True) // block
    totals = np.bincount(cell, network.recurrent_weight.numpy(force=True), side * side)
    counts = np.bincount(cell, minlength=side * side)
    recurrent = np.where(counts > 0, totals / np.maximum(counts, 1), np.nan).reshape(side, side)
    inputs = network.input_weight.numpy(force=True)

    figure = Figure(figsize=(9.5, 5.6))
    margins = {"left": 0.12, "right": 0.97, "top": 0.92, "bottom": 0.17, "wspace": 0.12}
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=(1, 2.6), gridspec_kw=margins)
    for axes, values, extent, title in (
        (left, inputs, (-0.5, inputs.shape[1] - 0.5, neurons, 0), "Input weights"),
        (right, recurrent, (0, side * block, side * block, 0), "Recurrent weights (mS/cm²)"),
    ):
        limit = np.abs(np.nan_to_num(values)).max() or 1.0
        image = axes.imshow(
            values, cmap="RdBu_r", vmin=-limit, vmax=limit, extent=extent, aspect="auto",
            interpolation="nearest",
        )  # fmt: skip
        figure.colorbar(image, ax=axes, fraction=0.12 if axes is left else 0.05, aspect=30)
        axes.set(title=title, facecolor="#cccccc")

    groups = populations(network, task)
    if neurons > 12 * len(groups[0][1]):  # the names would overlap
        hidden = groups[-1:] if neurons > network.n_outputs else []
        groups = [("outputs", range(network.n_outputs), ""), *hidden]
    centres = [(members.start + members.stop) / 2 for _, members, _ in groups]
    names = [name for name, _, _ in groups]
    for _, members, _ in groups[1:]:
        for line in (left.axhline, right.axhline, right.axvline):
            line(members.start, color="black", lw=0.6)
    left.set_yticks(centres, names)
    right.set_xticks(centres, names, rotation=30, ha="right")
    left.locator_params(axis="x", integer=True, nbins=4)
    left.set(
        ylabel="to", xlabel="from input" + (" (last: bias)" if network.bias is not None else "")
    )
    right.set_xlabel("from (grey: no synapse)")
    return figure
