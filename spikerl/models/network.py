"""The network: its neurons, its wiring, what learns in it and the constraints on that."""

import logging
import math
from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from spikerl.arrays import quick_view
from spikerl.errors import InputError, check_choice, check_number
from spikerl.models import plasticity
from spikerl.models.connecting import draw_edges
from spikerl.models.neurons.base import Neuron, check_equations
from spikerl.models.neurons.hh import HodgkinHuxley
from spikerl.models.populations import (
    SIGNS,
    Connection,
    Population,
    Spread,
    plain_populations,
    spans_of,
    starting_range,
)
from spikerl.models.synapses.base import Synapse, check_synapse
from spikerl.models.synapses.kinetic import KineticSynapse
from spikerl.models.topologies import Full, Topology

log = logging.getLogger(__name__)

INPUT_CURRENT = 10.0  # µA/cm² that an input of 1 injects through a weight of 1


class Network(nn.Module):
    """Neurons indexed outputs first, then hidden. A `Simulator` runs it.

    `input_weight` is [neurons, inputs], with the bias, if any, as one more column.
    `recurrent_weight` (mS/cm²) has one entry for each synapse `pre[k] -> post[k]`, so an absent
    synapse has nothing to learn with; `recurrent_matrix()` lays it out as [post, pre]. `delay`
    (ms) is laid out as the weights are, or is None. `constants` has, for each constant that
    learns, a value for each neuron.

    Args:
        bias: the starting weight of an extra input that is always 1; None for no such input.
        inhibitory: how many of the last hidden neurons are inhibitory. Their weights are negative.
        signed: let the other recurrent weights take either sign. Then every negative weight is a
            negative conductance, and none acts through the inhibitory reversal potential.
        input_scale: input weights start from U[-input_scale, input_scale].
        coupling: recurrent weights start from U[coupling / 2, coupling] / N, where N counts inputs
            and neurons; sparser topologies are scaled up to the same total onto a neuron.
        spread: signed weights also get Gaussian noise of this deviation, over the root of the
            number of synapses onto their neuron.
        output_noise, output_inputs: the outputs' `noise` and `inputs`, as in a Population.
        delay: the starting delay of every synapse in ms, or (low, high).
        input_delay: the same for input spikes, [neurons, inputs] of them; None for no delays.
        populations: in place of `hidden`, `inhibitory` and `signed`.
        connections: between the populations, in place of `topology`.
        learn: weights, delays, and the neurons' constants, such as neuron.g_k.
        bounds: (low, high) by the names in `learn`, where the physical range is too wide.
    """

    post: Tensor
    pre: Tensor
    sign: Tensor  # of each synapse: 1, -1, or 0 where it is free
    connection: Tensor | None  # of each synapse, as an index into `connections`
    input_mask: Tensor | None  # shaped as `input_weight`: 0 where an input does not reach
    # With inhibitory synapses: whether they are negative conductances, as all were in format 1.
    negative_conductance: Tensor | None
    delay: Tensor | None
    input_delay: Tensor | None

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
        bounds: Mapping[str, Sequence[float]] | None = None,
        seed: int = 0,
    ) -> None:
        super().__init__()
        check_number("inputs", inputs, least=1, whole=True)
        check_number("outputs", outputs, least=1, whole=True)
        check_number("hidden", hidden, least=0, whole=True)
        check_number("inhibitory", inhibitory, least=0, most=hidden, whole=True)
        check_number("input_scale", input_scale, least=0)
        check_number("coupling", coupling, least=0)
        check_number("spread", spread, least=0)
        check_number("output_noise", output_noise, least=0)
        check_choice("output_inputs", output_inputs, ("all", "bias", "none"))
        check_number("seed", seed, least=0, whole=True)
        starting_range("delay", delay)
        if populations and (inhibitory or signed):
            setting = "signed=true" if signed else f"inhibitory={inhibitory}"
            raise InputError(f"{setting} does not go with populations: give each its own sign.")
        if connections is not None and topology is not None:
            raise InputError("topology= does not go with connections: give each one its own.")
        self.neuron, self.synapse = neuron or HodgkinHuxley(), synapse or KineticSynapse()
        self._signed = signed
        self.named = bool(populations)  # whether the user named its populations
        first, *others = plain_populations(outputs, hidden, inhibitory, signed)
        first = replace(first, noise=output_noise, inputs=output_inputs if hidden else "all")
        self.populations = tuple(populations or (first, *others))
        self.spans = spans_of(self.populations, outputs)
        self.connections = None if connections is None else tuple(connections)
        self.n_inputs, self.n_outputs, self.bias = inputs, outputs, bias
        self.n_neurons = sum(map(len, self.spans.values()))

        rng, topology = np.random.default_rng(seed), topology or Full()
        self._wire(topology, rng)
        for model in self.neuron_models():
            check_equations(model)
        for each in self.synapse_models():
            check_synapse(each)
        self._draw_input_weights(input_scale, topology.direct, rng)
        self._draw_recurrent_weights(coupling, spread, rng)
        names = plasticity.learned_constants(learn, self.neuron_models())
        self.learn, self.bounds = tuple(learn), dict[str, Any]()
        for key in (bounds or {}).keys() - (set(learn) - {"weights"}):
            raise InputError(f"There are bounds for {key}, but no such delay or constant learns.")
        self._draw_delays(delay, bounds or {}, rng)
        self._draw_input_delays(input_delay, bounds or {}, rng)
        self.constants = nn.ParameterDict()
        for name in names:
            self._add_constant(name, bounds or {})

    def neuron_models(self) -> list[Neuron]:
        """Of each population."""
        return [population.neuron or self.neuron for population in self.populations]

    def synapse_models(self) -> list[Synapse]:
        """Of each connection; without any, the one that all synapses have."""
        return [each.synapse or self.synapse for each in self.connections or ()] or [self.synapse]

    def per_neuron(self, values: Sequence[Any]) -> np.ndarray:
        """From one value for each population."""
        return np.repeat(values, [len(span) for span in self.spans.values()], axis=0)

    def plastic(self) -> Tensor:
        """Whether each synapse is in a connection that is not frozen."""
        if self.connection is None:
            return torch.ones_like(self.sign, dtype=torch.bool)
        free = [not each.frozen for each in self.connections or ()]
        return torch.tensor(free, dtype=torch.bool, device=self.sign.device)[self.connection]

    def recurrent_matrix(self) -> Tensor:
        """A dense [post, pre] copy of the recurrent weights; a pair's several synapses add up."""
        matrix = self.recurrent_weight.new_zeros(self.n_neurons, self.n_neurons)
        return matrix.index_put_((self.post, self.pre), self.recurrent_weight.detach(), True)

    def input_currents(self, inputs: Tensor) -> Tensor:
        """The current (µA/cm²) that each input, and the bias, injects through a weight of 1."""
        if inputs.ndim not in (2, 3) or inputs.shape[-1] != self.n_inputs or not len(inputs):
            raise InputError(
                f"The inputs have shape {list(inputs.shape)}, but this network takes "
                f"[episodes, {self.n_inputs}] or [episodes, steps, {self.n_inputs}]."
            )
        weight = self.input_weight
        if not (inputs.is_cpu and weight.is_cpu and inputs.dtype == weight.dtype):
            inputs = inputs.to(weight)
        currents = weight.new_empty((*inputs.shape[:-1], weight.shape[1]))
        values = quick_view(currents)
        values[..., : self.n_inputs], values[..., self.n_inputs :] = quick_view(inputs), 1
        values *= INPUT_CURRENT
        return currents

    def reaching_weights(self) -> Tensor:
        weights = self.input_weight.detach()
        return weights if self.input_mask is None else weights * self.input_mask

    def connection_indices(self) -> Tensor:
        return torch.zeros_like(self.post) if self.connection is None else self.connection

    def make_room_for(self, names: Container[str], prefix: str = "") -> None:
        if f"{prefix}delay" in names and self.delay is None:
            self.delay = torch.zeros_like(self.recurrent_weight)
        if f"{prefix}input_delay" in names and self.input_delay is None:
            self.input_delay = self.input_weight.new_zeros(self.n_neurons, self.n_inputs)

    def constrain(self) -> None:
        """Clip weights that have crossed to the wrong sign, and all else to its bounds."""
        weight = quick_view(self.recurrent_weight)
        weight -= weight * (weight * quick_view(self.sign) < 0)
        for key, (low, high) in self.bounds.items():
            values = self.get_parameter(plasticity.parameter_name(key))
            values.data.clamp_(*(torch.as_tensor(end).to(values) for end in (low, high)))

    def inhibits_by_negative_conductance(self) -> bool:
        reversals = [synapse.inhibitory_reversal for synapse in self.synapse_models()]
        return bool(self.negative_conductance) or all(each is None for each in reversals)

    def use_negative_conductances(self, wanted: bool, source: object) -> None:
        """Take on the formula for inhibition that stored weights were trained with."""
        if self.negative_conductance is None:
            return
        if wanted and not self.inhibits_by_negative_conductance():
            log.warning(
                "%s was trained with inhibition as a negative conductance, and this network now "
                "keeps that formula in place of synapse.inhibitory_reversal.", source,
            )  # fmt: skip
        self.negative_conductance.fill_(wanted or self._signed)

    def extra_repr(self) -> str:
        return (
            f"inputs={self.n_inputs}, outputs={self.n_outputs}, "
            f"hidden={self.n_neurons - self.n_outputs}, synapses={len(self.post)}, {self.neuron}"
        )

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *others: Any) -> None:
        key = f"{prefix}negative_conductance"
        if f"{prefix}sign" in state and (state[f"{prefix}sign"] < 0).any():
            self.negative_conductance = torch.tensor(self._signed, device=self.sign.device)
            if key not in state:
                self.use_negative_conductances(True, "This state of format 1")
                state[key] = torch.tensor(True)
        self.make_room_for(state, prefix)
        super()._load_from_state_dict(state, prefix, *others)

    def _wire(self, topology: Topology, rng: np.random.Generator) -> None:
        if self.connections is None:
            post, pre = topology.edges(self.n_outputs, self.n_neurons, rng)
            self.register_buffer("connection", None)
        else:
            post, pre, index = draw_edges(self.connections, self.synapse, self.spans, rng)
            self.register_buffer("connection", torch.tensor(index, dtype=torch.int32))
        self.register_buffer("post", torch.tensor(post, dtype=torch.int32))
        self.register_buffer("pre", torch.tensor(pre, dtype=torch.int32))
        sign = self.per_neuron([SIGNS[population.sign] for population in self.populations])[pre]
        self.register_buffer("sign", torch.tensor(sign, dtype=torch.int8))
        formula = torch.tensor(self._signed) if (sign < 0).any() else None
        self.register_buffer("negative_conductance", formula)

    def _draw_input_weights(self, scale: float, direct: bool, rng: np.random.Generator) -> None:
        weights = rng.uniform(-scale, scale, (self.n_neurons, self.n_inputs))
        if self.bias is not None:
            weights = np.column_stack([weights, np.full(self.n_neurons, self.bias)])
        if self.n_neurons > self.n_outputs and not direct:
            weights[: self.n_outputs] = 0
        masks = [each.input_mask(self.n_inputs, self.bias is not None) for each in self.populations]
        mask = torch.from_numpy(self.per_neuron(masks)).float()
        self.register_buffer("input_mask", None if mask.all() else mask, persistent=False)
        self.input_weight = nn.Parameter(torch.from_numpy(weights).float() * mask, False)

    def _draw_recurrent_weights(
        self, coupling: float, spread: float, rng: np.random.Generator
    ) -> None:
        post = self.post.numpy()
        sparseness = (self.n_neurons - 1) / np.bincount(post)[post]
        largest = coupling / (self.n_neurons + self.n_inputs) * sparseness
        weights = rng.uniform(0.5, 1.0, len(post)) * largest
        for index, connection in enumerate(self.connections or ()):
            if connection.weight is not None and self.connection is not None:
                own = self.connection.numpy() == index
                weights[own] = rng.uniform(*starting_range("weight", connection.weight), own.sum())
        if spread:
            deviation = spread / np.sqrt(np.bincount(post)[post])
            weights += rng.normal(0, deviation) * (self.sign.numpy() == 0)
        weights *= np.where(self.sign.numpy() < 0, -1, 1)
        self.recurrent_weight = nn.Parameter(torch.from_numpy(weights).float(), False)

    def _draw_delays(self, delay: Spread, bounds: Any, rng: np.random.Generator) -> None:
        spreads = [delay if each.delay is None else each.delay for each in self.connections or ()]
        ends = np.array([starting_range("delay", each) for each in spreads or [delay]])
        shortest, longest = ends[self.connection_indices().numpy()].T
        delays = rng.uniform(shortest, longest)
        values = torch.from_numpy(delays).float()
        if "delays" not in self.learn:
            self.register_buffer("delay", values if delays.any() else None)
            return
        self.delay = nn.Parameter(values, False)
        free = self.plastic().numpy()
        if not free.any():
            raise InputError("delays cannot be in `learn`: every synapse is frozen or absent.")
        start = shortest[free].min(), longest[free].max()
        low, high = plasticity.narrowed("delays", (0.0, math.inf), start, bounds)
        self.bounds["delays"] = np.where(free, low, 0.0), np.where(free, high, math.inf)

    def _draw_input_delays(
        self, delay: Spread | None, bounds: Any, rng: np.random.Generator
    ) -> None:
        start = starting_range("input_delay", 0.0 if delay is None else delay)
        if delay is None or not (start[1] or "delays" in self.learn):
            self.register_buffer("input_delay", None)
            return
        values = torch.from_numpy(rng.uniform(*start, (self.n_neurons, self.n_inputs))).float()
        if "delays" in self.learn:
            self.input_delay = nn.Parameter(values, False)
            self.bounds["input_delay"] = plasticity.narrowed(
                "delays", (0.0, math.inf), start, bounds
            )
        else:
            self.register_buffer("input_delay", values)

    def _add_constant(self, name: str, bounds: Any) -> None:
        rows = []  # the start and the bounds; a neuron without this constant keeps a 0
        for model in self.neuron_models():
            rows.append((0.0, 0.0, 0.0))
            if plasticity.has_constant(model, name):
                start, limits = getattr(model, name), plasticity.physical_range(model, name)
                ends = plasticity.narrowed(f"neuron.{name}", limits, (start, start), bounds)
                rows[-1] = (start, *ends)
        values, low, high = self.per_neuron(rows).T.copy()
        self.constants[name] = nn.Parameter(torch.from_numpy(values).float(), False)
        self.bounds[f"neuron.{name}"] = low, high
