"""A new network's weights, with structure that keeps learning out of its usual dead ends."""

from typing import TYPE_CHECKING

import numpy as np

from spikerl.models.populations import starting_range

if TYPE_CHECKING:
    from spikerl.models.network import Network


def input_weights(
    network: "Network", scale: float, direct: bool, even: bool, rng: np.random.Generator
) -> np.ndarray:
    own = [scale if each.input_scale is None else each.input_scale for each in network.populations]
    scales = network.per_neuron(own)[:, None]
    weights = rng.uniform(-scales, scales, (network.n_neurons, network.n_inputs))
    if even:
        hidden = slice(network.n_outputs, None)
        weights[hidden] = scales[hidden] * evenly_spread(weights[hidden])
    if network.bias is not None:
        weights = np.column_stack([weights, np.full(network.n_neurons, network.bias)])
    if network.n_neurons > network.n_outputs and not direct:
        weights[: network.n_outputs] = 0
    return weights


def recurrent_weights(
    network: "Network", coupling: float, spread: float, rng: np.random.Generator
) -> np.ndarray:
    post = network.post.numpy()
    sparseness = (network.n_neurons - 1) / np.bincount(post)[post]
    largest = coupling / (network.n_neurons + network.n_inputs) * sparseness
    weights = rng.uniform(0.5, 1.0, len(post)) * largest
    for index, connection in enumerate(network.connections):
        if connection.weight is not None:
            own = network.connection.numpy() == index
            weights[own] = rng.uniform(*starting_range("weight", connection.weight), own.sum())
    if spread:
        deviation = spread / np.sqrt(np.bincount(post)[post])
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
