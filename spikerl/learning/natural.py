"""A step whose size is set by how much it changes the neurons' currents.

After the decorrelation's first filter, the length of a neuron's row z is a measure of current: the
step P z changes it by √c |z|, as a root mean square over recent activity. So dividing by that
length gives the same change in any world, whatever the size of its rewards and observations.
"""

from collections.abc import Sequence

import torch
from torch import Tensor

from spikerl.learning.decorrelation import Decorrelation, OptimizerState
from spikerl.models import Network


def natural_directions(
    decorrelation: Decorrelation,
    state: OptimizerState,
    inputs: Tensor,
    synapses: Tensor,
    betas: Sequence[float],
) -> tuple[Tensor, Tensor]:
    """From the two weights' filtered gradients: directions that change currents by 1 µA/cm².

    That is if successive gradients agree. Their running mean is shorter than they are where they
    do not, and the step shrinks with it. The outputs and the hidden neurons are measured apart.
    """
    network = decorrelation.network
    (block,) = decorrelation.blocks
    gradient = block.matrix(inputs, synapses)
    squares = _by_layer(gradient.square().sum(1), network)
    seen = state["natural_steps"] = state.get("natural_steps", 0) + 1
    mean = state["natural_mean"] = (
        betas[0] * state.get("natural_mean", 0) + (1 - betas[0]) * gradient
    )
    share = max(1 - betas[1], 1 / seen)
    squares = state["natural_squares"] = state.get("natural_squares", squares).lerp(squares, share)

    least = decorrelation.floor * state["moments"].diagonal().mean()
    direction = mean / ((least * squares).sqrt() + 1e-30)[:, None]
    of_synapses = torch.zeros_like(synapses)
    block.copy_synapses(direction, of_synapses)
    return direction[:, : block.input_columns].contiguous(), of_synapses


def _by_layer(values: Tensor, network: Network) -> Tensor:
    """For each compartment: a neuron's sum, averaged over the outputs or the hidden neurons."""
    neuron = torch.from_numpy(network.compartments.neuron).to(values.device)
    by_neuron = values.new_zeros(network.n_neurons).index_put_((neuron,), values, accumulate=True)
    layers = by_neuron.tensor_split([network.n_outputs])
    return torch.cat([layer.mean().expand(len(layer)) for layer in layers])[neuron]
