"""A new network's weights, with structure that keeps learning out of its usual dead ends."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from spikerl.models.populations import Spread, starting_range

if TYPE_CHECKING:
    from spikerl.models.network import Network


@dataclass(frozen=True)
class Start:
    """How a network's values were drawn. The fields are as in the arguments of Network."""

    input_scale: float
    even_inputs: bool
    direct: bool  # the outputs' input weights are drawn too, and do not start at 0
    coupling: float
    spread: float
    delay: Spread
    input_delay: Spread | None
    weights_file: str | None = None  # whose weights then replaced those
    earlier_runs: tuple[str, ...] = ()  # or those of whose weights that fitted
    has_earlier_outputs: bool = False

    def input_scales(self, network: "Network") -> dict[str, float | None]:
        """By a population's name; None if it draws no input weights."""
        scales: dict[str, float | None] = {}
        for each in network.populations:
            is_output = network.spans[each.name].start < network.n_outputs
            if each.inputs in ("none", "bias") or (is_output and not self.direct):
                scales[each.name] = None
            else:
                scales[each.name] = (
                    self.input_scale if each.input_scale is None else each.input_scale
                )
        return scales


def input_weights(network: "Network", start: Start, rng: np.random.Generator) -> np.ndarray:
    scale = start.input_scale
    own = [scale if each.input_scale is None else each.input_scale for each in network.populations]
    neuron = network.compartments.neuron
    scales = network.per_neuron(own)[neuron, None]
    weights = rng.uniform(-scales, scales, (len(neuron), network.n_inputs))
    if start.even_inputs:
        hidden = neuron >= network.n_outputs
        weights[hidden] = scales[hidden] * evenly_spread(weights[hidden])
    if network.bias is not None:
        weights = np.column_stack([weights, np.full(len(neuron), network.bias)])
    if not start.direct:
        weights[neuron < network.n_outputs] = 0
    return weights


def recurrent_weights(network: "Network", start: Start, rng: np.random.Generator) -> np.ndarray:
    post = network.post_neuron.numpy()
    sparseness = (network.n_neurons - 1) / np.bincount(post)[post]
    largest = start.coupling / (network.n_neurons + network.n_inputs) * sparseness
    weights = rng.uniform(0.5, 1.0, len(post)) * largest
    for index, connection in enumerate(network.connections):
        if connection.weight is not None:
            own = network.connection.numpy() == index
            weights[own] = rng.uniform(*starting_range("weight", connection.weight), own.sum())
    if start.spread:
        deviation = start.spread / np.sqrt(np.bincount(post)[post])
        signed = network.sign.numpy() == 0
        weights[signed] += rng.normal(0, deviation)[signed]
    filled = [each.filled for each in network.connections]
    if min(filled, default=1) < 1:
        empty = rng.random(len(post)) >= np.take(filled, network.connection.numpy())
        weights[empty] = 0
    for index, connection in enumerate(network.connections):
        if not connection.reciprocal:
            continue
        own = network.connection.numpy() == index
        weights[own] = mirrored(weights[own], post[own], network.pre.numpy()[own])
    return weights * np.where(network.sign.numpy() < 0, -1, 1)


def evenly_spread(drawn: np.ndarray) -> np.ndarray:
    """As many rows, with the mean square of U[-1, 1], in opposite pairs at right angles.

    In a plane they stand at equal angles, as two pairs alone could all lie between the inputs.
    """
    count, inputs = drawn.shape
    if inputs == 2 and count:
        angles = np.arctan2(*drawn[0]) + 2 * np.pi * np.arange(count) / count
        return np.column_stack([np.cos(angles), np.sin(angles)]) * (2 / 3) ** 0.5
    spread = np.empty_like(drawn)
    for first in range(0, count, 2 * inputs):
        axes = np.linalg.qr(drawn[first : first + 2 * inputs : 2].T)[0].T
        spread[first : first + 2 * inputs] = np.kron(axes, [[1], [-1]])[: count - first]
    return spread * (inputs / 3) ** 0.5


def mirrored(weights: np.ndarray, post: np.ndarray, pre: np.ndarray) -> np.ndarray:
    """Where two neurons are joined both ways, the second synapse takes the first one's weight."""
    pairs = np.sort([post, pre], 0)
    _, first, pair = np.unique(pairs, return_index=True, return_inverse=True, axis=1)
    return weights[first[pair.ravel()]]
