"""Warns if the time step is too long for a cell that the user brought."""

import logging
import math
import statistics
from dataclasses import replace

import numpy as np

from spikerl.engines import Simulator
from spikerl.errors import DivergenceError
from spikerl.exchange.neuroml.cell import NeuroMLCell
from spikerl.exchange.neuroml.compartments import NeuroMLCompartments
from spikerl.models import INPUT_CURRENT, CompartmentalCell, Network, Neuron
from spikerl.models.channels.cell import Cell
from spikerl.models.neurons.base import distinct

log = logging.getLogger(__name__)

_CLAMP = 300.0  # ms
_SLOW_ENGINES_CLAMP = 40.0  # ms
_TOLERANCE = 1 / 300  # of the clamp's length, by which a spike may be off
_CURRENTS = 2.0 ** np.arange(-3, 7.1, 0.5)  # µA/cm²
_HALVINGS = 4


def check_time_step(network: Network, simulator: Simulator) -> None:
    """A step of current at dt and at dt / 2 must give nearly the same spikes."""
    for cell in filter(_is_users_own, distinct(network.neuron_models())):
        probe = Network(1, 1, 0, neuron=cell)
        probe.input_weight.fill_(1 / INPUT_CURRENT)
        engine = "torch" if simulator.engine_for(network) == "torch" else "auto"
        clamp = replace(
            simulator,
            duration=_SLOW_ENGINES_CLAMP if engine == "torch" else _CLAMP,
            engine=engine,
            compile=False,
            noise_intensity=0.0,
            response_start=0.0,
            bin=None,
            stimuli=(),
        )
        _check(probe, clamp)


def _is_users_own(cell: Neuron) -> bool:
    from_parts = Cell, NeuroMLCell, CompartmentalCell, NeuroMLCompartments
    return type(cell) in from_parts or not type(cell).__module__.startswith("spikerl.")


def _check(probe: Network, clamp: Simulator) -> None:
    currents = _weakest_that_fire(probe, clamp)
    if not len(currents):
        return
    errors = []  # ms, at dt and at each half of it
    coarse = _spikes(probe, clamp, currents)
    for halvings in range(1, _HALVINGS + 1):
        fine = _spikes(probe, replace(clamp, dt=clamp.dt / 2**halvings), currents)
        each = [_error(*pair, clamp.duration) for pair in zip(coarse, fine, strict=False)]
        # The median, as one current may happen to be at the very edge of a further spike.
        errors.append(statistics.median(each or [math.inf]))
        if errors[-1] <= _TOLERANCE * clamp.duration:
            break
        coarse = fine
    if len(errors) == 1:
        return
    last = clamp.dt / 2 ** (len(errors) - 1)
    advice = f"sim.dt={last:g} is good enough"
    if errors[-1] > _TOLERANCE * clamp.duration:
        advice = f"Even sim.dt={last:g} is not good enough: try integrator=rk4, or a finer step"
    log.warning(
        "sim.dt=%g is too long for %s: under %.2g µA/cm² for %g ms, its spikes are off by about "
        "%.2g ms, to judge by half that step. %s.",
        clamp.dt,
        type(probe.neuron).__name__,
        np.median(currents),
        clamp.duration,
        min(errors[0], clamp.duration),
        advice,
    )


def _weakest_that_fire(probe: Network, clamp: Simulator) -> np.ndarray:
    """Three currents that give a few spikes. Errors add up most where a cell fires slowly."""
    for count in range(len(_CURRENTS), 0, -5):  # the strongest may overflow
        if trains := _spikes(probe, clamp, _CURRENTS[:count]):
            spikes = np.array(list(map(len, trains)))
            return _CURRENTS[:count][spikes >= np.clip(spikes.max(), 1, 3)][:3]
    return _CURRENTS[:0]


def _spikes(probe: Network, clamp: Simulator, currents: np.ndarray) -> list[np.ndarray]:
    """The ms of those under each current, or nothing if the integration failed."""
    try:
        times = clamp.run(probe, currents[:, None], seed=0).spike_times[:, 0].numpy()
    except DivergenceError:
        return []
    return [train[np.isfinite(train)] for train in times]


def _error(coarse: np.ndarray, fine: np.ndarray, duration: float) -> float:
    """At second order, half the step leaves a quarter of it. A lost spike counts from the end."""
    count = max(len(coarse), len(fine))
    first, second = (
        np.pad(x, (0, count - len(x)), constant_values=duration) for x in (coarse, fine)
    )
    return 4 / 3 * float(abs(first - second).max(initial=0))
