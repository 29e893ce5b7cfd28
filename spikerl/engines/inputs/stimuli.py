"""What an experimenter adds to a network's inputs: injected currents, and Poisson spikes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Self

import numpy as np
import torch
from numpy.typing import ArrayLike

from spikerl.arrays import UserData, as_tensor
from spikerl.errors import InputError, check_number, explain
from spikerl.models import Network, Site
from spikerl.models.populations import chosen_neurons
from spikerl.models.synapses.current import CurrentSynapse
from spikerl.models.synapses.exponential import ExponentialSynapse
from spikerl.spike_trains import convert_times, times_in_ms, without_unit

Waveform = Callable[[np.ndarray], ArrayLike] | ArrayLike
_NEVER = 1e15  # ms


@dataclass(frozen=True, eq=False)
class Stimulus:
    neurons: Sequence[int] | Sequence[str] | str | None
    _: KW_ONLY
    start: float = 0.0
    stop: float | None = None
    during: str | None = None
    site: Site | None = None

    def __post_init__(self) -> None:
        convert_times(self, "start", "stop")
        check_number("start", self.start, least=0)
        if self.stop is not None:
            check_number("stop", self.stop, above=self.start)

    def levels(self, steps: range, dt: float) -> np.ndarray:
        """How far it is on in each of these steps since rest. Its ends are not rounded."""
        edges = np.arange(steps.start, steps.stop + 1)
        while_on = np.clip(edges, self.start / dt, (self.stop or math.inf) / dt)
        return np.diff(while_on).round(6)

    def within(self, begin: float, end: float) -> Self:
        """In a period that lasts from `begin` to `end`, in ms since rest."""
        start = begin + self.start
        stop = end if self.stop is None else begin + self.stop
        if stop <= start:
            return replace(self, during=None, start=_NEVER, stop=None)
        return replace(self, during=None, start=start, stop=stop)

    def _per_neuron(self, name: str, network: Network) -> np.ndarray:
        chosen = chosen_neurons(self.neurons, network.spans)
        values = as_tensor(name, without_unit(name, getattr(self, name)), torch.float64).numpy(
            force=True
        )
        if values.shape not in ((), (len(chosen),)) or not np.isfinite(values).all():
            raise InputError(
                f"{name} must be a finite number, or one for each of {len(chosen)} cells."
            )
        compartments = network.compartments
        by_neuron = np.bincount(chosen, np.broadcast_to(values, chosen.shape), network.n_neurons)
        is_reached = np.zeros(len(compartments), bool)
        is_reached[compartments.of_neurons(chosen, self.site)] = True
        return np.where(is_reached, by_neuron[compartments.neuron], 0.0)


@dataclass(frozen=True, eq=False)
class Injection(Stimulus):
    """A current into chosen cells, for a Simulator's `stimuli`. Times are in ms since rest.

    Attributes:
        neurons: indices, or the names of populations. None is all.
        amplitude: in µA/cm²: one number, or one for each of those cells.
        waveform: a factor on it, in the time since `start`. Either a function of an array of ms,
            or pairs (ms, factor) of which each holds until the next.
        during: the name of a trial's period. `start` and `stop` then count from its beginning in
            each trial, and without a `stop` it ends with that period.
        site: in cells with dendrites, a region or a compartment, all of which gets the amplitude.
            None is the soma. A cell's `density` converts from nA.

    Example:
        >>> step = spikerl.Injection([0], amplitude=10.0, start=3.0)
        >>> simulator = spikerl.Simulator(noise_intensity=0.0, stimuli=[step])
        >>> simulator.run(spikerl.Network(1, 1, 0), [[0.0]]).first_spikes.round(decimals=1)
        tensor([[4.7000]])
    """

    amplitude: ArrayLike
    waveform: Waveform | None = None

    def gains(self, network: Network, dt: float) -> np.ndarray:
        """[compartments]: the µA/cm² that each gets."""
        return self._per_neuron("amplitude", network)

    def levels(self, steps: range, dt: float) -> np.ndarray:
        levels = super().levels(steps, dt)
        if self.waveform is not None and (on := levels > 0).any():
            middles = (np.arange(steps.start, steps.stop)[on] + 0.5) * dt - self.start
            levels[on] *= _factors(self.waveform, middles)
        return levels


@dataclass(frozen=True, eq=False)
class PoissonInput(Stimulus):
    """Random spikes onto chosen cells, for a Simulator's `stimuli`. Each cell has its own train.

    They follow the seed, also where the noise intensity is 0. Nothing learns from them.

    Attributes:
        neurons: indices, or the names of populations. None is all.
        rate: in Hz, of all of a cell's sources together: one number, or one for each cell.
        weight: in mS/cm². A negative one is inhibitory.
        synapse: an ExponentialSynapse or a CurrentSynapse.
        start, stop, during, site: as for an `Injection`. Each compartment has its own train.
    """

    rate: ArrayLike
    weight: float
    synapse: ExponentialSynapse = field(default_factory=lambda: ExponentialSynapse(2.0, e_exc=0.0))

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("weight", self.weight)
        if type(self.synapse) not in (ExponentialSynapse, CurrentSynapse):
            raise InputError(
                f"synapse={self.synapse} is not allowed: choose exponential or current."
            )

    def gains(self, network: Network, dt: float) -> np.ndarray:
        """[compartments]: the spikes that each expects in a step of `dt` ms."""
        rates = self._per_neuron("rate", network)
        if rates.min() < 0 or rates.max() * dt > 20_000:
            raise InputError(f"rate must be from 0 to {20_000 / dt:,.0f} Hz at dt={dt:g} ms.")
        return rates * dt / 1000


@dataclass(frozen=True, eq=False)
class Silencing(PoissonInput):
    """Inhibition that keeps chosen cells from firing from `start` to `stop` ms, as light would.

    It is about 10 mS/cm², and reverses at -80 mV. `during` is as for an `Injection`.
    """

    rate: ArrayLike = field(default=10_000.0, kw_only=True)
    weight: float = field(default=-1.0, kw_only=True)
    synapse: ExponentialSynapse = field(default=ExponentialSynapse(1.0, e_inh=-80.0), kw_only=True)


def _with_ms_first(pair: UserData) -> UserData:
    is_pair = isinstance(pair, list | tuple) and len(pair) == 2
    return (times_in_ms("The times of waveform", pair[0]), pair[1]) if is_pair else pair


def _factors(waveform: Waveform, times: np.ndarray) -> np.ndarray:
    if callable(waveform):
        try:
            factors = np.broadcast_to(np.asarray(waveform(times), float), times.shape)
        except Exception as error:
            raise InputError(f"waveform must take an array of ms: {explain(error)}") from error
    else:
        if isinstance(waveform, list | tuple):
            waveform = [_with_ms_first(pair) for pair in waveform]
        pairs = as_tensor("waveform", waveform, torch.float64).numpy(force=True)
        if pairs.shape[1:] != (2,) or not (np.diff(pairs[:, 0]) > 0).all():
            raise InputError(
                "waveform must be a function, or pairs (ms, factor) with rising times."
            )
        factors = np.r_[0.0, pairs[:, 1]][pairs[:, 0].searchsorted(times, "right")]
    if not np.isfinite(factors).all():
        raise InputError("waveform gives NaN or infinity.")
    return factors
