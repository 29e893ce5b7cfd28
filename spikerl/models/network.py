"""The network: its neurons, its wiring, what learns in it and the constraints on that."""

import logging
import math
from collections.abc import Container, Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from spikerl.errors import InputError, check_number
from spikerl.models import plasticity, starting, variation
from spikerl.models.description import describe_circuit
from spikerl.models.morphology import sites
from spikerl.models.morphology.cell import COUPLING
from spikerl.models.morphology.compartments import Compartments, Part, soma_of
from spikerl.models.neurons.base import Neuron, check_equations
from spikerl.models.neurons.hh import HodgkinHuxley
from spikerl.models.populations import (
    SIGNS,
    Connection,
    Population,
    Spread,
    starting_range,
)
from spikerl.models.synapses.base import Synapse, check_synapse
from spikerl.models.synapses.kinetic import KineticSynapse
from spikerl.models.topologies import Topology
from spikerl.models.voltage_warnings import warn_of_unclear_voltages

log = logging.getLogger(__name__)

INPUT_CURRENT = 10.0  # µA/cm² that an input of 1 injects through a weight of 1
Bounds = Mapping[str, Sequence[float]]  # (low, high) by the name of what learns


class Network(nn.Module):
    """Neurons indexed outputs first, then hidden. A `Simulator` runs it.

    `input_weight` is [neurons, inputs], with the bias, if any, as one more column.
    `recurrent_weight` (mS/cm²) has one entry for each synapse `pre[k] -> post[k]`, so an absent
    synapse has nothing to learn with; `recurrent_matrix()` lays it out as [post, pre]. `delay`
    (ms) is laid out as the weights are, or is None. `constants` has, for each constant that
    learns, a value for each neuron. However the circuit is given, `populations` and `connections`
    describe it. `current_reversal` is the simulator's with which a recipe trained it, or None.

    Where cells have dendrites, `post`, the rows of `input_weight` and the `constants` are by
    compartment. The somata come first, with their neurons' indices; `compartments.neuron` and
    `compartments.site` say whose each one is, and which of that cell's.

    Args:
        inputs, outputs, hidden: how many there are. Inputs are numbers, and the others neurons.
        neuron, synapse: their models. None is `HodgkinHuxley()`, and `KineticSynapse()`.
        topology: which neuron reaches which. None is all to all.
        bias: the starting weight of an extra input that is always 1; None for no such input.
        inhibitory: how many of the last hidden neurons are inhibitory. Their weights are negative.
        signed: let the other recurrent weights take either sign. Then every negative weight is a
            negative conductance, and none acts through the inhibitory reversal potential.
        input_scale: input weights start from U[-input_scale, input_scale].
        even_inputs: the hidden neurons' then get one length, and point evenly in all
            directions. Few neurons that point at random may leave an input that none answers.
        coupling: recurrent weights start from U[coupling / 2, coupling] / N, where N counts inputs
            and neurons; sparser topologies are scaled up to the same total onto a neuron.
        spread: signed weights also get Gaussian noise of this deviation, over the root of the
            number of synapses onto their neuron.
        output_noise, output_inputs: the outputs' `noise` and `inputs`, as in a Population. With
            zero, all reach them through weights that start at 0.
        delay: the starting delay of every synapse in ms, or (low, high).
        input_delay: the same for input spikes, [neurons, inputs] of them; None for no delays.
        populations: in place of `hidden`, `inhibitory` and `signed`.
        connections: between the populations, in place of `topology`.
        learn: weights, delays, and the neurons' constants, such as neuron.g_k.
        bounds: (low, high) by the names in `learn`, where the physical range is too wide.
        seed: of the wiring and of all starting values.

    Example:
        >>> network = spikerl.Network(inputs=2, outputs=3, hidden=5, inhibitory=1)
        >>> network.input_weight.shape, network.recurrent_matrix().shape
        (torch.Size([8, 2]), torch.Size([8, 8]))
    """

    post: Tensor
    pre: Tensor
    sign: Tensor  # of each synapse: 1, -1, or 0 where it is free
    connection: Tensor  # of each synapse, as an index into `connections`
    input_mask: Tensor | None  # shaped as `input_weight`: 0 where an input does not reach
    # With inhibitory synapses: whether they are negative conductances.
    negative_conductance: Tensor | None
    delay: Tensor | None
    input_delay: Tensor | None
    partner: Tensor | None  # [2, gap junctions]: each synapse of one, and that which leads back
    initial: Tensor | None  # [variables, neurons]; NaN where a neuron starts from its `rest`
    cell_constants: Tensor | None  # [those in `varied`, neurons]
    current_reversal: float | None = None  # absolute mV

    @torch.inference_mode(False)  # or its weights could never be updated
    def __init__(
        self,
        inputs: int,
        outputs: int,
        hidden: int = 5,
        *,
        neuron: Neuron | None = None,
        synapse: Synapse | None = None,
        topology: Topology | None = None,
        bias: float | None = None,
        inhibitory: int = 0,
        signed: bool = False,
        input_scale: float = 2.0,
        coupling: float = 2.5,
        spread: float = 0.0,
        output_noise: float = 1.0,
        output_inputs: str = "all",
        delay: Spread = 0.0,
        input_delay: Spread | None = None,
        populations: Sequence[Population] | None = None,
        connections: Sequence[Connection] | None = None,
        learn: Sequence[str] = ("weights",),
        bounds: Bounds | None = None,
        seed: int = 0,
        even_inputs: bool = False,
    ) -> None:
        super().__init__()
        check_number("inputs", inputs, least=1, whole=True)
        check_number("input_scale", input_scale, least=0)
        check_number("coupling", coupling, least=0)
        check_number("spread", spread, least=0)
        check_number("seed", seed, least=0, whole=True)
        starting_range("delay", delay)
        circuit = describe_circuit(
            outputs,
            hidden,
            inhibitory,
            signed,
            output_noise,
            output_inputs,
            topology,
            populations,
            connections,
        )
        self.populations = circuit.populations
        self.connections = circuit.connections
        self.spans = circuit.spans
        self.n_neurons = circuit.n_neurons
        self.n_inputs = inputs
        self.n_outputs = outputs
        self.bias = bias
        self.neuron = neuron or HodgkinHuxley()
        self.synapse = synapse or KineticSynapse()
        self._signed = signed
        self.named = bool(populations)  # whether the user named its populations

        rng = np.random.default_rng(seed)
        self.compartments = Compartments(self.neuron_models(), self.spans)
        edges = circuit.draw_synapses(self.synapse, self.compartments, rng)
        self._wire(edges, stored=connections is not None)
        for part in self.parts():
            check_equations(part.membrane)
        for each in self.synapse_models():
            check_synapse(each)
        mask = sites.inputs_that_reach(self)
        self.register_buffer("input_mask", None if mask.all() else mask, persistent=False)
        self.start = starting.Start(
            input_scale=input_scale,
            even_inputs=even_inputs,
            direct=topology is None or topology.direct or self.n_neurons == outputs,
            coupling=coupling,
            spread=spread,
            delay=delay,
            input_delay=input_delay,
        )
        drawn = starting.input_weights(self, self.start, rng)
        self.input_weight = nn.Parameter(torch.from_numpy(drawn).float() * mask, False)
        drawn = starting.recurrent_weights(self, self.start, rng)
        self.recurrent_weight = nn.Parameter(torch.from_numpy(drawn).float(), False)
        membranes = [part.membrane for part in self.parts()]
        of_cables = [COUPLING] if self.compartments.dendrites else []
        names = plasticity.learned_constants(learn, membranes, of_cables)
        self.learn = tuple(learn)
        self.bounds: dict[str, tuple[float | np.ndarray, float | np.ndarray]] = {}
        if idle := sorted((bounds or {}).keys() - (set(learn) - {"weights"})):
            raise InputError(
                f"There are bounds for {idle[0]}, but no such delay or constant learns."
            )
        self._draw_delays(delay, input_delay is not None, bounds or {}, rng)
        self._draw_input_delays(input_delay, bounds or {}, rng)
        self._draw_cells(names, bounds or {}, np.random.default_rng([seed, 1]))
        self._tie_gap_junctions()
        self.register_load_state_dict_pre_hook(Network._prepare_for)
        warn_of_unclear_voltages(self)
        sites.warn_of_sites_without_noise(self)

    @property
    def n_compartments(self) -> int:
        """In all cells together. A point neuron has one."""
        return len(self.compartments)

    @property
    def post_neuron(self) -> Tensor:
        """Each synapse's target neuron. Without dendrites, that is `post`."""
        if not self.compartments.dendrites:
            return self.post
        return torch.from_numpy(self.compartments.neuron).to(self.post)[self.post]

    def parts(self) -> list[Part]:
        """Runs of compartments that share a membrane: each population's somata, then dendrites."""
        cells = self.neuron_models()
        self.compartments.check_are_of(cells)
        pairs = zip(cells, self.spans.values(), strict=True)
        somata = [Part(cell, soma_of(cell), span, is_soma=True) for cell, span in pairs]
        return somata + self.compartments.dendrites

    def neuron_models(self) -> list[Neuron]:
        """Of each population."""
        return [population.neuron or self.neuron for population in self.populations]

    def synapse_models(self) -> list[Synapse]:
        """Of each connection; without any, the network's."""
        return [each.synapse or self.synapse for each in self.connections] or [self.synapse]

    def per_neuron(self, values: Sequence[Any]) -> np.ndarray:
        """From one value for each population."""
        return np.repeat(values, [len(span) for span in self.spans.values()], axis=0)

    def plastic(self) -> Tensor:
        """Whether each synapse is in a connection that is not frozen."""
        free = [not each.frozen for each in self.connections]
        return torch.tensor(free, dtype=torch.bool, device=self.sign.device)[self.connection]

    def own_constants(self) -> dict[str, Tensor]:
        """[compartments] for each constant that learns, or that differs from cell to cell."""
        given = () if self.cell_constants is None else self.cell_constants
        return dict(zip(self.varied, given, strict=True)) | dict(self.constants.items())

    def recurrent_matrix(self) -> Tensor:
        """A dense [post, pre] copy of the recurrent weights; a pair's several synapses add up."""
        matrix = self.recurrent_weight.new_zeros(self.n_neurons, self.n_neurons)
        return matrix.index_put_((self.post_neuron, self.pre), self.recurrent_weight.detach(), True)

    def input_currents(self, inputs: Tensor) -> Tensor:
        """The current (µA/cm²) that each input, and the bias, injects through a weight of 1."""
        if inputs.shape[-1:] != (self.n_inputs,):
            raise InputError(
                f"The inputs have shape {list(inputs.shape)}, not [..., {self.n_inputs}]."
            )
        inputs = inputs.detach().to(self.input_weight)
        if self.bias is not None:
            inputs = nn.functional.pad(inputs, (0, 1), value=1.0)
        return INPUT_CURRENT * inputs

    def reaching_weights(self) -> Tensor:
        weights = self.input_weight.detach()
        return weights if self.input_mask is None else weights * self.input_mask

    def make_room_for(self, names: Container[str], prefix: str = "") -> None:
        if f"{prefix}delay" in names and self.delay is None:
            self.delay = torch.zeros_like(self.recurrent_weight)
        if f"{prefix}input_delay" in names and self.input_delay is None:
            self.input_delay = self.input_weight.new_zeros(self.n_compartments, self.n_inputs)

    def constrain(self) -> None:
        """Clip weights that have crossed to the wrong sign, and all else to its bounds."""
        weight = self.recurrent_weight.detach()
        weight.masked_fill_(weight * self.sign < 0, 0.0)
        self._tie_gap_junctions()
        for key, (low, high) in self.bounds.items():
            values = self.get_parameter(plasticity.parameter_name(key))
            values.data.clamp_(*(torch.as_tensor(end).to(values) for end in (low, high)))

    def inhibits_by_negative_conductance(self) -> bool:
        by_reversal = any(synapse.inhibits_by_reversal for synapse in self.synapse_models())
        return bool(self.negative_conductance) or not by_reversal

    def inhibitory_by_reversal(self) -> Tensor:
        """[synapses] of bool: whether it inhibits through the inhibitory reversal potential."""
        if self.inhibits_by_negative_conductance():
            return torch.zeros_like(self.sign, dtype=torch.bool)
        return self.sign < 0

    def use_negative_conductances(self, wanted: bool, source: object) -> None:
        """Take on the formula for inhibition that stored weights were trained with."""
        if self.negative_conductance is None:
            return
        if wanted and not self.inhibits_by_negative_conductance():
            log.warning(
                "%s was trained with inhibition as a negative conductance, and this network now "
                "keeps that formula in place of synapse.inhibitory_reversal.",
                source,
            )
        self.negative_conductance.fill_(wanted or self._signed)

    def extra_repr(self) -> str:
        return (
            f"inputs={self.n_inputs}, outputs={self.n_outputs}, "
            f"hidden={self.n_neurons - self.n_outputs}, synapses={len(self.post)}, {self.neuron}"
        )

    def _prepare_for(self, state: dict[str, Any], prefix: str, *_: object) -> None:
        """Make the optional tensors that a state about to be loaded has."""
        if f"{prefix}negative_conductance" in state:
            self.negative_conductance = torch.tensor(self._signed, device=self.sign.device)
        self.make_room_for(state, prefix)

    def _wire(self, edges: np.ndarray, stored: bool) -> None:
        """A state holds `connection` only where the user listed connections."""
        for name, values in zip(("post", "pre", "connection"), edges, strict=True):
            self.register_buffer(name, torch.tensor(values), stored or name != "connection")
        signs = self.per_neuron([SIGNS[population.sign] for population in self.populations])
        gaps = np.array([each.electrical for each in self.synapse_models()])[edges[2]]
        sign = np.where(gaps, 1, signs[edges[1]])
        self.register_buffer("sign", torch.tensor(sign, dtype=torch.int8))
        own = np.flatnonzero(gaps)
        pairs = np.array([own[np.lexsort(edges[ends][:, own])] for ends in ([0, 1], [1, 0])])
        self.register_buffer("partner", torch.tensor(pairs) if len(own) else None, False)
        formula = torch.tensor(self._signed) if (self.sign < 0).any() else None
        self.register_buffer("negative_conductance", formula)

    def _tie_gap_junctions(self) -> None:
        if self.partner is not None:
            weight = self.recurrent_weight.detach()
            weight[self.partner[0]] = weight[self.partner].mean(0)

    def _draw_delays(
        self, delay: Spread, of_inputs: bool, bounds: Bounds, rng: np.random.Generator
    ) -> None:
        spreads: list[Spread] = []
        gaps = np.array([model.electrical for model in self.synapse_models()])
        for each, gap in zip(self.connections, gaps, strict=False):
            usual = 0.0 if gap else delay
            spreads.append(usual if each.delay is None else each.delay)
            asked = spreads[-1] if len(gaps) > 1 else each.delay or delay
            if gap and starting_range("delay", asked)[1]:
                raise InputError(f"The gap junctions from {each} cannot have a delay.")
        ends = np.array([starting_range("delay", each) for each in spreads or [delay]])
        shortest, longest = ends[self.connection.numpy()].T
        delays = rng.uniform(shortest, longest)
        values = torch.from_numpy(delays).float()
        instant = gaps[self.connection.numpy()]
        free = self.plastic().numpy() & ~instant
        if "delays" not in self.learn or (of_inputs and not free.any()):
            self.register_buffer("delay", values if delays.any() else None)
            return
        if not free.any():
            raise InputError(
                "delays cannot be in `learn`: every synapse between neurons is frozen or absent. "
                "For those of input spikes, set network.input_delay."
            )
        self.delay = nn.Parameter(values, False)
        start = shortest[free].min(), longest[free].max()
        low, high = plasticity.narrowed("delays", (0.0, math.inf), start, bounds)
        fixed = np.where(instant, 0.0, math.inf)
        self.bounds["delays"] = np.where(free, low, 0.0), np.where(free, high, fixed)

    def _draw_input_delays(
        self, delay: Spread | None, bounds: Bounds, rng: np.random.Generator
    ) -> None:
        start = starting_range("input_delay", 0.0 if delay is None else delay)
        if delay is None or not (start[1] or "delays" in self.learn):
            self.register_buffer("input_delay", None)
            return
        values = torch.from_numpy(rng.uniform(*start, (self.n_compartments, self.n_inputs))).float()
        if "delays" in self.learn:
            self.input_delay = nn.Parameter(values, False)
            self.bounds["input_delay"] = plasticity.narrowed(
                "delays", (0.0, math.inf), start, bounds
            )
        else:
            self.register_buffer("input_delay", values)

    def _draw_cells(self, learned: Sequence[str], bounds: Bounds, rng: np.random.Generator) -> None:
        parts = self.parts()
        given = variation.draw_constants(self.populations, parts, self.compartments, rng)
        initial = variation.draw_initial(self.populations, parts, self.compartments, given, rng)
        self.register_buffer("initial", None if np.isnan(initial).all() else torch.tensor(initial))
        self.constants = nn.ParameterDict()
        for name in learned:
            values = given.pop(name, variation.model_values(parts, self.compartments, name))
            self.constants[name] = nn.Parameter(torch.from_numpy(values).float(), False)
            self.bounds[f"neuron.{name}"] = variation.learning_range(parts, name, values, bounds)
        self.varied = tuple(given)
        rows = torch.tensor(np.array(list(given.values())))
        self.register_buffer("cell_constants", rows if given else None)
