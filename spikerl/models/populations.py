"""How a circuit is written down: groups of like neurons, and the synapses between them."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import ArrayLike

from spikerl.arrays import as_tensor, on_host
from spikerl.errors import InputError, check_choice, check_number, suggestion
from spikerl.models.morphology.cell import Site
from spikerl.models.neurons.base import Neuron
from spikerl.models.synapses.base import Synapse
from spikerl.models.topologies import Topology
from spikerl.spike_trains import without_unit

SIGNS = {"excitatory": 1, "inhibitory": -1, "signed": 0}
Spread = float | Sequence[float]  # one value, or (low, high) to draw from uniformly


@dataclass(frozen=True)
class Population:
    """Neurons that share a model. A network's first neurons are its outputs.

    Attributes:
        size: None in the first population stands for the number of outputs.
        neuron: None takes the network's.
        sign: of its outgoing weights: excitatory, inhibitory, or signed for either.
        noise: its noise intensity, as a multiple of the simulator's. With 0 it cannot learn.
        inputs: which reach it: all, none, bias, no_bias, or a list of indices (and the bias).
        initial: by a variable's name, its value at the start in place of the neuron's `rest`: one
            number, (low, high) to draw each cell's from, or an array with one for each cell.
        constants: the same for the neuron's constants, such as g_leak or threshold.
        input_scale: that of its input weights at the start. None takes the network's.
        input_site: in cells with dendrites, the compartments that the inputs and the bias reach,
            each through weights of its own. None is the soma.
        noise_site: those that get noise. None is the soma, and all in which something learns.
    """

    name: str
    size: int | None = None
    neuron: Neuron | None = None
    sign: str = "excitatory"
    noise: float = 1.0
    inputs: str | Sequence[int] = "all"
    initial: Mapping[str, ArrayLike] | None = None
    constants: Mapping[str, ArrayLike] | None = None
    input_scale: float | None = None
    input_site: Site | None = None
    noise_site: Site | None = None

    def __post_init__(self) -> None:
        if self.size is not None:
            check_number("size", self.size, least=1, whole=True)
        check_choice("sign", self.sign, SIGNS)
        check_number("noise", self.noise, least=0)
        check_number("input_scale", self.input_scale or 0, least=0)
        if not isinstance(self.inputs, list | tuple | range):
            check_choice("inputs", self.inputs, ("all", "none", "bias", "no_bias"))
        _check_kind("neuron", self.neuron, Neuron)
        for name in ("initial", "constants"):
            _check_kind(name, getattr(self, name), Mapping)

    def input_mask(self, inputs: int, bias: bool) -> np.ndarray:
        """For each input, and then any bias, whether it reaches this population."""
        mask = np.full(inputs + 1 if bias else inputs, self.inputs in ("all", "no_bias"))
        mask[inputs:] = self.inputs not in ("none", "no_bias")
        if self.inputs == "bias" and not bias:
            raise InputError(f"Only a bias reaches '{self.name}', but network.bias is not set.")
        if isinstance(self.inputs, str):
            return mask
        for index in self.inputs:
            check_number(f"'{self.name}' inputs", index, least=0, most=inputs - 1, whole=True)
            mask[index] = True
        return mask


@dataclass(frozen=True)
class Connection:
    """Synapses from one population onto another. Either end may be a list of names.

    Attributes:
        topology: None is all to all, without self-connections.
        synapse: None takes the network's.
        weight: the starting size in mS/cm², or (low, high); the source gives the sign. None
            follows the network's coupling.
        delay: the starting delay in ms, or (low, high). None takes the network's.
        frozen: neither its weights nor its delays learn.
        filled: the share of its weights that do not start at 0.
        reciprocal: two neurons that are joined both ways start with one weight. Such a network
            has many slow patterns of activity, so it remembers before it has learned.
        site: in cells with dendrites, where the synapses sit: a region, a compartment, or a list.
            Each is put in one of those compartments at random, by area. None is the soma.
        contacts: how many synapses join two neurons, each in another compartment. None, or a site
            with fewer compartments, gives one in each.

    Example:
        >>> cells = [spikerl.Population("out"), spikerl.Population("fast", 4, sign="inhibitory")]
        >>> inhibition = spikerl.Connection("fast", "out", weight=0.5)
        >>> network = spikerl.Network(1, 2, populations=cells, connections=[inhibition])
        >>> network.recurrent_matrix()[0].tolist()  # mS/cm² onto the first output
        [0.0, 0.0, -0.5, -0.5, -0.5, -0.5]
    """

    source: str | Sequence[str]
    target: str | Sequence[str]
    topology: Topology | None = None
    synapse: Synapse | None = None
    weight: Spread | None = None
    delay: Spread | None = None
    frozen: bool = False
    filled: float = 1.0
    reciprocal: bool = False
    site: Site | None = None
    contacts: int | None = 1

    def __post_init__(self) -> None:
        if self.contacts is not None:
            check_number("contacts", self.contacts, least=1, whole=True)
        check_number("filled", self.filled, least=0, most=1)
        _check_kind("topology", self.topology, Topology)
        _check_kind("synapse", self.synapse, Synapse)
        for name in ("weight", "delay"):
            if getattr(self, name) is not None:
                starting_range(name, getattr(self, name))

    def __str__(self) -> str:
        return " to ".join("+".join(_names(end)) for end in (self.source, self.target))


def starting_range(name: str, value: object) -> tuple[float, float]:
    """(low, high) of a starting value, which cannot be negative."""
    pair = (value, value) if isinstance(value, numbers.Real) else value
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        raise InputError(f"{name}={value} is not allowed: give a number, or [low, high].")
    check_number(name, pair[0], least=0)
    check_number(name, pair[1], least=pair[0])
    return float(pair[0]), float(pair[1])


def cell_values(name: str, given: ArrayLike, size: int, rng: np.random.Generator) -> np.ndarray:
    """From one number, a range to draw from, or one for each cell."""
    values = as_tensor(name, without_unit(name, given), torch.float64).numpy(force=True)
    # In a config, a range can only be a list.
    is_range = values.shape == (2,) and (isinstance(given, tuple) or size != 2)
    if not np.isfinite(values).all() or not (is_range or values.shape in ((), (1,), (size,))):
        raise InputError(f"{name} must be a number, (low, high), or {size} finite numbers.")
    if is_range:
        return rng.uniform(min(values), max(values), size)
    return np.broadcast_to(values, size)


def neurons_by_population(populations: Sequence[Population], outputs: int) -> dict[str, range]:
    """Each population's neurons, by name."""
    spans = {}
    start = 0
    for population in populations:
        _check_kind("populations", population, Population)
        if population.name in spans:
            raise InputError(f"Two populations are named '{population.name}'.")
        if population.size is None and start:
            raise InputError(
                f"Population '{population.name}' needs a size: only the first may not."
            )
        size = population.size or outputs
        spans[population.name] = range(start, start + size)
        start += size
    if outputs not in (span.stop for span in spans.values()):
        sizes = ", ".join(f"{name} {len(span)}" for name, span in spans.items())
        raise InputError(
            f"The first populations are the {outputs} outputs, but the sizes are: {sizes}. Leave "
            "the first one's size out."
        )
    return spans


def members(end: str | Sequence[str], spans: dict[str, range]) -> list[range]:
    """The neurons at one end of a connection."""
    for name in _names(end):
        if name not in spans:
            raise InputError(
                f"A connection names the unknown population '{name}': choose from "
                f"{', '.join(spans)}.{suggestion(str(name), spans)}"
            )
    return [spans[name] for name in dict.fromkeys(_names(end))]


def chosen_neurons(neurons: ArrayLike | None, spans: dict[str, range]) -> np.ndarray:
    """From indices, the names of populations, or None for all."""
    count = sum(map(len, spans.values()))
    chosen = np.atleast_1d(range(count) if neurons is None else on_host(neurons))
    if chosen.dtype.kind == "U":
        for name in chosen.tolist():
            check_choice("neurons", name, spans)
        chosen = np.concatenate([spans[name] for name in chosen.tolist()])
    if chosen.ndim != 1 or chosen.dtype.kind not in "iu" or not len(chosen):
        raise InputError(
            f"neurons={neurons!s} is not allowed: give indices, or a population's name."
        )
    for end in (chosen.min(), chosen.max()):
        check_number("neurons", end, least=0, most=count - 1)
    return chosen.astype(np.int64)


def _names(end: str | Sequence[str]) -> Sequence[str]:
    return end if isinstance(end, list | tuple) else [str(end)]


def _check_kind(name: str, value: object, kind: type) -> None:
    if value is not None and not isinstance(value, kind):
        raise InputError(f"{name}={value} is not allowed: it must be a {kind.__name__} object.")
