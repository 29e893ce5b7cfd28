"""A whole cell at rest, where its membranes would each rest elsewhere."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch

from spikerl.errors import InputError
from spikerl.models.channels.cell import Cell, SteadyStates
from spikerl.models.morphology.tree import Tree
from spikerl.models.neurons.base import with_constants

_ITERATIONS = 200
_NUDGE = 0.01  # mV, by which a current's slope is found
_LONGEST_MOVE = 2.0  # mV in one iteration, so that it finds the nearest resting state
_LEAST_SLOPE = 1e-3  # mS/cm²
_CONVERGED = 1e-4  # mV


class Patch(NamedTuple):
    """The compartments of a cell that share a membrane."""

    membrane: Cell
    compartments: np.ndarray
    constants: dict[str, np.ndarray]  # those in which they differ from it, with a value for each

    def steady_states(self) -> SteadyStates:
        return SteadyStates(self.membrane, self._tensors())

    def conductances(self, variables: np.ndarray) -> np.ndarray:
        """mS/cm² that are open, from the cell's [variables, compartments]."""
        own = torch.from_numpy(variables[: len(self.membrane.variables), self.compartments])
        return np.asarray(with_constants(self.membrane, self._tensors()).membrane(*own)[1])

    def _tensors(self) -> dict[str, torch.Tensor]:
        return {name: torch.from_numpy(own) for name, own in self.constants.items()}


def steady_response(tree: Tree, conductances: np.ndarray, currents: np.ndarray) -> np.ndarray:
    """[compartments] of mV, from each one's membrane conductance in mS/cm² and its µA/cm²."""
    from scipy import sparse  # slow to import
    from scipy.sparse.linalg import spsolve

    nodes = len(tree.parent)
    junctions = 0, nodes - len(tree.area)
    identity = sparse.eye_array(nodes, format="csr")
    to_parent = identity - identity[tree.parent]
    matrix = to_parent.T @ sparse.diags_array(tree.conductance) @ to_parent
    matrix += sparse.diags_array(np.pad(conductances * tree.area, junctions))
    voltages = spsolve(matrix.tocsc(), np.pad(currents * tree.area, junctions))
    return np.atleast_1d(voltages)[: len(tree.area)]


def resting_voltages(tree: Tree, patches: Sequence[Patch], guess: np.ndarray) -> np.ndarray | None:
    """[compartments] of mV, by Newton's method. None if it finds no resting state."""
    v = guess
    steady_states = [patch.steady_states() for patch in patches]
    for _ in range(_ITERATIONS):
        both = np.stack([v, v + _NUDGE])
        for patch, steady in zip(patches, steady_states, strict=True):
            own = patch.compartments
            both[:, own] = steady.current(torch.from_numpy(both[:, own])).numpy()
        currents, nudged = both
        slopes = ((currents - nudged) / _NUDGE).clip(_LEAST_SLOPE)
        if not np.isfinite(currents + slopes).all():
            raise InputError("A channel of this cell gives NaN or infinity near its rest.")
        change = steady_response(tree, slopes, currents + slopes * v) - v
        v = v + change.clip(-_LONGEST_MOVE, _LONGEST_MOVE)
        if abs(change).max() < _CONVERGED:
            return v
    return None
