"""Structure in the starting weights, which keeps learning out of its usual dead ends."""

import numpy as np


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
