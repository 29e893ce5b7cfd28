"""A cell's shape, coloured by a value of each compartment; and the voltage along a path."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from spikerl.arrays import as_tensor, ceil_div
from spikerl.engines import Record, Rollout, Simulator
from spikerl.errors import InputError
from spikerl.models import COUPLING, CompartmentalCell, Network
from spikerl.models.morphology.sites import learns_constant
from spikerl.reporting.drawing import literal, styled
from spikerl.seeds import seeded_generator
from spikerl.tasks import Evaluation, Task

_COLUMNS = 4  # of panels
_MOST_PANELS = 8
_TRACES = 6  # along a path, at most
_SAMPLES = 4000  # of each voltage, at most
_WITHOUT_VALUE = "0.82"  # a grey


class Panel(NamedTuple):
    title: str
    values: np.ndarray  # [compartments]; NaN is grey
    label: str  # panels with the same one share a colour scale


@styled()
def plot_morphology(
    cell: CompartmentalCell, values: ArrayLike | str | None = None, label: str = ""
) -> Figure:
    """A figure of the cell from above, in which each compartment has the colour of its value.

    Args:
        values: one for each compartment, or a constant's name. None is the distance from the soma.
        label: their name and unit.

    Example:
        >>> figure = spikerl.plot_morphology(spikerl.BallAndStick(sticks=3), "g_leak")
        >>> figure.savefig("leak.png")
    """
    _check_has_dendrites(cell)
    if values is None:
        return panels_figure(cell, [Panel("", cell.distances, label or "distance (µm)")])
    if isinstance(values, str):
        return panels_figure(cell, [Panel("", cell.values(values), label or _with_unit(values))])
    own = as_tensor("The values", values).numpy(force=True).astype(float)
    if own.shape != cell.areas.shape:
        raise InputError(
            f"The values have shape {list(own.shape)}, and the cell {len(cell.areas)} compartments."
            ' For voltages, record with sites="all", and pick one episode and one sample.'
        )
    return panels_figure(cell, [Panel("", own, label)])


@styled()
def plot_path(rollout: Rollout, episode: int = 0) -> Figure:
    """A figure of the voltage over time and distance, in the first neuron that was recorded.

    The rollout must have recorded v along a path, as by `Record(sites=cell.path("apical"))`.

    Example:
        >>> cell = spikerl.BallAndStick(length=600.0)
        >>> simulator = spikerl.Simulator(stimuli=[spikerl.Injection(None, amplitude=30.0)])
        >>> record = spikerl.Record(sites=cell.path())
        >>> rollout = simulator.run(spikerl.Network(1, 1, 0, neuron=cell), [[0.0]], record=record)
        >>> spikerl.plot_path(rollout).savefig("path.png")
    """
    neuron, _ = next(iter(rollout.recorded_from), (0, 0))
    sites = [site for owner, site in rollout.recorded_from if owner == neuron]
    if "v" not in rollout.recorded or len(sites) < 2 or rollout.network is None:
        raise InputError("This rollout has no path: run it with record=Record(sites=cell.path()).")
    if episode not in range(len(rollout.spike_times)):
        raise InputError(f"This rollout has {len(rollout.spike_times)} episodes, from 0.")
    cell = next(part.cell for part in rollout.network.parts() if neuron in part.compartments)
    assert isinstance(cell, CompartmentalCell)
    order = cell.distances[sites].argsort()
    distances = cell.distances[sites][order]
    voltage = rollout.recorded["v"][episode].numpy(force=True)[:, order]
    times = np.asarray(rollout.sample_times)

    figure = Figure((9, 5.5), layout="constrained")
    traces, image = figure.subplots(2, 1, sharex=True)
    shown = np.unique(np.linspace(0, len(sites) - 1, _TRACES).round().astype(int))
    colours = mpl.colormaps["viridis"](np.linspace(0, 0.9, len(shown)))
    for index, colour in zip(shown, colours, strict=True):
        traces.plot(
            times, voltage[:, index], color=colour, lw=1, label=f"{distances[index]:.0f} µm"
        )
    traces.set_ylabel("voltage (mV)")
    traces.legend(title="from the soma", loc="upper left", bbox_to_anchor=(1, 1))
    mesh = image.pcolormesh(times, distances, voltage.T, cmap="magma", rasterized=True)
    figure.colorbar(mesh, ax=image, label="voltage (mV)")
    image.set(xlabel="time (ms)", ylabel="distance from the soma (µm)")
    return figure


@styled()
def dendrites_figure(network: Network, task: Task, simulator: Simulator) -> Figure | None:
    """The first cell that has dendrites: its voltage in one episode, and all that learns in it."""
    cables = [each for each in network.compartments.cables() if len(each[0].areas) > 1]
    if not cables:
        return None
    cell, (own, *_) = cables[0]
    batch = Evaluation.of(task).evaluation_batch(1, seeded_generator(0, "figures"))
    record = Record(["v"], [own[0]], simulator.dt * ceil_div(simulator.steps, _SAMPLES), "all")
    rollout = simulator.run(network, batch.inputs[:1], seed=0, eligibility=False, record=record)
    mean = rollout.recorded["v"][0].mean(0).numpy(force=True)
    panels = [Panel(f"Neuron {own[0]}, in one episode", mean, "mean voltage (mV)")]
    for index, connection in enumerate(network.connections):
        weights = summed_weights(network, (network.connection == index).cpu().numpy())[own]
        if not np.isnan(weights[1:]).all():
            title = literal(f"Synapses from {connection}", 40)
            panels.append(Panel(title, weights, "sum of weights (mS/cm²)"))
    for name, values in network.constants.items():
        learned = np.where(learns_constant(network, name), values.numpy(force=True), np.nan)
        panels.append(Panel(f"Learned {name}", learned[own], _with_unit(name)))
    return panels_figure(cell, panels[:_MOST_PANELS])


def summed_weights(network: Network, chosen: np.ndarray) -> np.ndarray:
    """[compartments]: of the chosen synapses, with NaN where there is none."""
    post = network.post.numpy(force=True)[chosen]
    sums = np.bincount(
        post, network.recurrent_weight.numpy(force=True)[chosen], network.n_compartments
    )
    return np.where(np.bincount(post, minlength=network.n_compartments) > 0, sums, np.nan)


def panels_figure(cell: CompartmentalCell, panels: Sequence[Panel]) -> Figure:
    columns = min(_COLUMNS, len(panels))
    rows = ceil_div(len(panels), columns)
    figure = Figure((1.5 + 3.4 * columns, 4.8 * rows), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False, sharex=True, sharey=True).ravel()
    for label in dict.fromkeys(panel.label for panel in panels):
        alike = [index for index, panel in enumerate(panels) if panel.label == label]
        known = np.ma.masked_invalid([panels[index].values for index in alike])
        scale = Normalize(known.min(), known.max()) if known.count() else Normalize(0, 1)
        for index in alike:
            dots = _draw(grid[index], cell, panels[index].values, scale)
            grid[index].set(title=panels[index].title, xlabel="x (µm)")
        figure.colorbar(dots, ax=grid[alike].tolist(), label=literal(label, 60), shrink=0.7)
    grid[0].set_ylabel("y (µm)")
    for unused in grid[len(panels) :]:
        unused.remove()
    return figure


def _draw(
    axes: Axes, cell: CompartmentalCell, values: np.ndarray, scale: Normalize
) -> mpl.cm.ScalarMappable:
    tree = cell.tree
    colours = mpl.colormaps["viridis"].with_extremes(bad=_WITHOUT_VALUE)
    widths = np.clip(1.5 * np.sqrt(tree.frusta[:, :, 3].mean(1)), 1, 7)  # points
    own_colours = colours(scale(np.ma.masked_invalid(values[tree.frustum_owner])))
    pieces = list(tree.frusta[:, :, :2])
    axes.add_collection(
        LineCollection(pieces, colors=own_colours, linewidths=widths, capstyle="round")
    )

    # A dot for each compartment, which also puts its value into the figure's table.
    counts = np.bincount(tree.frustum_owner)
    middles = tree.frusta[:, :, :2].mean(1)
    x, y = (np.bincount(tree.frustum_owner, along) / counts for along in middles.T)
    sizes = np.r_[80.0, np.zeros(len(counts) - 1)]  # only the soma's shows
    dots = axes.scatter(
        x,
        y,
        sizes,
        values,
        cmap=colours,
        norm=scale,
        plotnonfinite=True,
        label="compartments",
        zorder=3,
    )
    extent = np.ptp(tree.frusta[:, :, :2].reshape(-1, 2), axis=0)
    margin = max(0.0, extent.max() / 4 - extent[0] / 2) + math.ceil(extent.max() / 30)
    axes.set_xlim(tree.frusta[:, :, 0].min() - margin, tree.frusta[:, :, 0].max() + margin)
    axes.set_aspect("equal")
    return dots


def _with_unit(constant: str) -> str:
    is_conductance = constant.startswith("g_") or constant == COUPLING
    return f"{constant} (mS/cm²)" if is_conductance else constant


def _check_has_dendrites(cell: object) -> None:
    if not isinstance(cell, CompartmentalCell):
        raise InputError(f"This takes a CompartmentalCell, and not a {type(cell).__name__}.")
