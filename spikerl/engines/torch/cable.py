"""The torch engine's solver of the cable, which takes all nodes of one depth at once."""

import torch
from torch import Tensor

from spikerl.engines.cables import Cables
from spikerl.engines.step.cable import coupling_factor, eliminate, substitute
from spikerl.models import Network


class CableSolver:
    """It takes and returns [episodes, compartments], and works on [nodes, episodes]."""

    def __init__(self, cables: Cables, network: Network) -> None:
        like = network.input_weight
        self._levels = cables.levels
        self._compartment = torch.from_numpy(cables.compartment).to(like.device)
        self._parent = torch.from_numpy(cables.parent).to(like.device)
        self._with_membrane = torch.from_numpy(cables.area.nonzero()[0]).to(like.device)
        self._area = torch.from_numpy(cables.area).to(like)[:, None]
        self._axial = cables.conductance(network)[:, None]
        self._own_share, self._parents_share = (x[:, None] for x in cables.noise_shares(network))

    def half_step(self, v: Tensor, conductance: Tensor, current: Tensor) -> Tensor:
        """δ, in mV."""
        parent = self._parent
        v_of_nodes = self._of_nodes(v)
        above_parent = v_of_nodes - v_of_nodes[parent]
        conductance = self._of_nodes(conductance) * self._area
        current = self._of_nodes(current) * self._area
        folded = []
        for level in reversed(self._levels):
            more_conductance, more_current, *terms = eliminate(
                conductance[level], current[level], self._axial[level], above_parent[level]
            )
            conductance.index_put_((parent[level],), more_conductance, accumulate=True)
            current.index_put_((parent[level],), more_current, accumulate=True)
            folded.append(terms)

        half = torch.zeros_like(current)
        for level, (alone, share) in zip(self._levels, reversed(folded), strict=True):
            half[level] = substitute(alone, share, half[parent[level]])
        self._above_parent = above_parent + half - half[parent]
        return self._of_compartments(half, like=v)

    def coupling_factor(self, noise: Tensor) -> Tensor:
        """In the step that was just solved."""
        of_compartments = self._of_nodes(noise)
        of_nodes = (of_compartments * self._own_share).index_put(
            (self._parent,), of_compartments * self._parents_share, accumulate=True
        )
        factor = coupling_factor(self._area, self._above_parent, of_nodes - of_nodes[self._parent])
        return self._of_compartments(factor, like=noise)

    def _of_nodes(self, values: Tensor) -> Tensor:
        return values.T[self._compartment]

    def _of_compartments(self, values: Tensor, like: Tensor) -> Tensor:
        result = torch.zeros_like(like)
        result[:, self._compartment[self._with_membrane]] = values[self._with_membrane].T
        return result
