"""A cell's response to steps of current, and its f-I curve."""

import logging
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from numpy.typing import ArrayLike

from spikerl.arrays import as_tensor
from spikerl.engines import InputSteps, Record, Rollout, Simulator
from spikerl.errors import InputError, check_number
from spikerl.models import INPUT_CURRENT, Network, Neuron, Population, Site
from spikerl.models.neurons.base import settled
from spikerl.spike_trains import times_in_ms, without_unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

_STEPS = 41  # currents, where none are given


@dataclass(frozen=True, repr=False)
class Clamp:
    name: str
    currents: np.ndarray  # µA/cm²
    rates: np.ndarray  # Hz
    first_rates: np.ndarray
    spike_times: list[np.ndarray]  # ms
    times: np.ndarray
    voltage: np.ndarray  # mV
    step: tuple[float, float]  # its start and end, in ms
    site_voltage: np.ndarray | None = None  # mV where the current enters, if not at the soma

    def figure(self) -> "Figure":
        from spikerl.reporting.figures.clamp import clamp_figure  # matplotlib is slow to import

        return clamp_figure(self)

    def _repr_png_(self) -> bytes:
        from spikerl.reporting.drawing import render

        return render(self.figure(), None).png


def current_clamp(
    neuron: Neuron,
    currents: ArrayLike | None = None,
    duration: float = 500.0,
    *,
    plot: str | PathLike[str] | None = None,
    site: Site | None = None,
    **options: Any,
) -> Clamp:
    """Give a lone cell steps of current without noise, each after a tenth of `duration` at rest.

    Args:
        neuron: the cell.
        currents: µA/cm². None goes from 0 to several times the least that makes it fire.
        duration: of each step, in ms.
        plot: a file to draw the responses and the f-I curve in.
        site: in a cell with dendrites, where the current enters. None is the soma, whose voltage
            and spikes are always those shown. A cell's `density` converts from nA.
        options: for the Simulator, such as dt.

    Returns:
        `currents` and, for each, `rates` (Hz, of the last interval; 0 if it fell silent),
        `first_rates`, `spike_times` (ms), and `voltage` (mV) at `times`; with a site, also its mean
        `site_voltage`. Its `figure()` shows in a notebook.

    Example:
        >>> clamp = spikerl.current_clamp(spikerl.HodgkinHuxley(), [0.0, 10.0], duration=100.0)
        >>> clamp.rates.round()
        array([ 0., 68.])
    """
    duration = times_in_ms("duration", duration)
    check_number("duration", duration, above=0)
    if not isinstance(neuron, Neuron):
        raise InputError(f"{neuron} is not a Neuron object.")
    network = Network(1, 1, neuron=neuron, populations=[Population("cell", input_site=site)])
    start = 0.1 * duration
    end = 1.1 * duration
    network.input_weight.fill_(1 / INPUT_CURRENT)
    simulator = replace(Simulator(**options), duration=end + start, noise_intensity=0.0)

    def respond(amplitudes: np.ndarray, record: Record | bool = False) -> Rollout:
        inputs = InputSteps(np.outer(amplitudes, [0, 1, 0])[..., None], [0, start, end])
        return simulator.run(network, inputs, record=record)

    if currents is None:
        least = 0.01  # raised step by step, since far too strong a current may overflow
        most = (
            100 if network.n_compartments == 1 else 1e5
        )  # a small site has a whole cell to charge
        while least < most and not respond(np.array([least])).spike_times.isfinite().any():
            least *= 2
        currents = np.linspace(0, float(f"{max(5 * least, 2):.1g}"), _STEPS)
    currents = np.atleast_1d(
        as_tensor("The currents", without_unit("currents", currents), torch.float64).numpy()
    )
    at_site = [] if site is None else network.compartments.of_population("cell", site)[0].tolist()
    rollout = respond(currents, Record(sites=[0, *at_site]))
    trains = [own[np.isfinite(own)] for own in rollout.spike_times[:, 0].double().numpy()]
    voltage = rollout.recorded["v"][..., 0].numpy()
    _warn_of_missed_spikes(neuron, voltage, trains)
    first, last = np.array([_rates(t[(t > start) & (t <= end)], end) for t in trains]).T
    times = np.asarray(rollout.sample_times)
    clamp = Clamp(
        type(neuron).__name__, currents, last, first, trains, times, voltage, (start, end)
    )
    if any(at_site):
        of_site = rollout.recorded["v"][..., -len(at_site) :].mean(2).numpy()
        clamp = replace(clamp, site_voltage=of_site)
    if plot is not None:
        clamp.figure().savefig(Path(plot).expanduser(), dpi=150)
    return clamp


def _rates(train: np.ndarray, end: float) -> tuple[float, float]:
    if len(train) < 2:
        return 0.0, 0.0
    first, last = np.diff(train)[[0, -1]]
    return 1000 / first, 1000 / last if end - train[-1] < 2 * last else 0.0


def _warn_of_missed_spikes(neuron: Neuron, voltage: np.ndarray, trains: list[np.ndarray]) -> None:
    threshold = settled(neuron).threshold
    crossings = ((voltage[:, :-1] < threshold) & (voltage[:, 1:] >= threshold)).sum(1)
    if not any(map(len, trains)):
        log.warning(
            "It never rose through its threshold of %g mV; it reached %.0f.",
            threshold,
            voltage.max(),
        )
    elif (crossings > list(map(len, trains))).any():
        log.warning(
            "Some rises through the threshold were not counted: see `hysteresis` and `refractory`."
        )
