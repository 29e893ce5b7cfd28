"""The network: its weights, its wiring and the constraints on them."""

import numpy as np
import torch
from torch import Tensor, nn

from spikerl.arrays import quick_view
from spikerl.errors import InputError, check_number
from spikerl.models.neurons.base import Neuron, check_equations
from spikerl.models.neurons.hh import HodgkinHuxley
from spikerl.models.topologies import Full, Topology

INPUT_CURRENT = 10.0  # µA/cm² that an input of 1 injects through a weight of 1


class Network(nn.Module):
    """Neurons indexed outputs first, then hidden. A `Simulator` runs it.

    `input_weight` is [neurons, inputs], with the bias, if any, as one more column.
    `recurrent_weight` (mS/cm²) has one entry for each synapse `pre[k] -> post[k]`, so an absent
    synapse has nothing to learn with; `recurrent_matrix()` lays it out as [post, pre].

    Args:
        bias: the starting weight of an extra input that is always 1; None for no such input.
        inhibitory: how many of the last hidden neurons have negative outgoing weights.
        signed: let every recurrent weight take either sign.
        input_scale: input weights start from U[-input_scale, input_scale].
        coupling: recurrent weights start from U[coupling / 2, coupling] / N, where N counts inputs
            and neurons; sparser topologies are scaled up to the same total onto a neuron.
    """

    post: Tensor
    pre: Tensor
    sign: Tensor  # of each synapse: 1, -1, or 0 where it is free

    def __init__(
        self,
        inputs: int,
        outputs: int,
        hidden: int = 5,
        *,
        neuron: Neuron | None = None,
        topology: Topology | None = None,
        bias: float | None = None,
        inhibitory: int = 0,
        signed: bool = False,
        input_scale: float = 2.0,
        coupling: float = 2.5,
        seed: int = 0,
    ) -> None:
        super().__init__()
        check_number("inputs", inputs, least=1, whole=True)
        check_number("outputs", outputs, least=1, whole=True)
        check_number("hidden", hidden, least=0, whole=True)
        check_number("inhibitory", inhibitory, least=0, most=hidden, whole=True)
        check_number("input_scale", input_scale, least=0)
        check_number("coupling", coupling, least=0)
        check_number("seed", seed, least=0, whole=True)
        self.n_inputs, self.n_outputs, self.n_neurons = inputs, outputs, outputs + hidden
        self.neuron = neuron or HodgkinHuxley()
        check_equations(self.neuron)
        self.bias = bias

        rng, topology = np.random.default_rng(seed), topology or Full()
        post, pre = topology.edges(outputs, self.n_neurons, rng)
        self.register_buffer("post", torch.tensor(post, dtype=torch.int32))
        self.register_buffer("pre", torch.tensor(pre, dtype=torch.int32))
        polarity = torch.where(self.pre < self.n_neurons - inhibitory, 1, -1).to(torch.int8)
        self.register_buffer("sign", polarity.clamp(max=0) if signed else polarity)

        from_inputs = rng.uniform(-input_scale, input_scale, (self.n_neurons, inputs))
        if bias is not None:
            from_inputs = np.column_stack([from_inputs, np.full(self.n_neurons, bias)])
        if hidden and not topology.direct:
            from_inputs[:outputs] = 0
        sparseness = (self.n_neurons - 1) / np.bincount(post)[post]
        largest = coupling / (self.n_neurons + inputs) * sparseness
        recurrent = rng.uniform(0.5, 1.0, len(post)) * largest * polarity.numpy()
        self.input_weight = nn.Parameter(torch.from_numpy(from_inputs).float(), False)
        self.recurrent_weight = nn.Parameter(torch.from_numpy(recurrent).float(), False)

    def recurrent_matrix(self) -> Tensor:
        """A dense [post, pre] copy of the recurrent weights."""
        matrix = self.recurrent_weight.new_zeros(self.n_neurons, self.n_neurons)
        matrix[self.post, self.pre] = self.recurrent_weight.detach()
        return matrix

    def input_currents(self, inputs: Tensor) -> Tensor:
        """The current (µA/cm²) that each input, and the bias, injects through a weight of 1."""
        if inputs.ndim not in (2, 3) or inputs.shape[-1] != self.n_inputs or not len(inputs):
            raise InputError(
                f"The inputs have shape {list(inputs.shape)}, but this network takes "
                f"[episodes, {self.n_inputs}] or [episodes, steps, {self.n_inputs}]."
            )
        inputs = inputs.detach().to(self.input_weight)
        if self.bias is not None:
            inputs = nn.functional.pad(inputs, (0, 1), value=1.0)
        return inputs * INPUT_CURRENT

    def constrain(self) -> None:
        """Clip to zero the recurrent weights that have crossed to the wrong sign."""
        weight = quick_view(self.recurrent_weight)
        weight -= weight * (weight * quick_view(self.sign) < 0)

    def extra_repr(self) -> str:
        return (
            f"inputs={self.n_inputs}, outputs={self.n_outputs}, "
            f"hidden={self.n_neurons - self.n_outputs}, synapses={len(self.post)}, {self.neuron}"
        )
