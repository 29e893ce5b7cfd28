"""The trees of all of a network's cells, as the one list of nodes that its solver visits."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from spikerl.arrays import Indices
from spikerl.models import COUPLING, Network


class Cables(NamedTuple):
    """Each array is [nodes]. They are sorted by depth, so that neighbours in it are independent."""

    compartment: Indices  # whose voltage it has. A junction has its parent's
    parent: Indices  # a node
    area: np.ndarray  # µm²; 0 for a junction
    given_conductance: np.ndarray  # to the parent, in mS/cm² × µm²
    levels: list[slice]  # the nodes of each depth

    @classmethod
    def of(cls, network: Network) -> "Cables":
        columns = []
        count = 0
        for cell, indices in network.compartments.cables():
            tree = cell.tree
            nodes = np.arange(len(tree.parent))
            site = np.where(nodes < len(tree.area), nodes, tree.parent)
            area = np.pad(tree.area, (0, len(nodes) - len(tree.area)))
            for own in indices:
                columns.append((own[site], count + tree.parent, area, tree.conductance, tree.depth))
                count += len(nodes)
        compartment, parent, area, conductance, depth = map(
            np.concatenate, zip(*columns, strict=True)
        )
        order = depth.argsort(kind="stable")
        ends = np.bincount(depth).cumsum().tolist()
        return cls(
            compartment=compartment[order],
            parent=order.argsort()[parent[order]],
            area=area[order],
            given_conductance=conductance[order],
            levels=list(map(slice, [0, *ends], ends)),
        )

    def conductance(self, network: Network) -> Tensor:
        """To each one's parent, with any coupling that has been learned."""
        like = network.input_weight
        given = torch.from_numpy(self.given_conductance).to(like)
        if COUPLING not in network.constants:
            return given
        area = torch.from_numpy(self.area).to(like)
        learned = network.constants[COUPLING].detach()[self.compartment] * area
        return torch.where(area > 0, learned, given)

    def noise_shares(self, network: Network) -> tuple[Tensor, Tensor]:
        """The shares of each node's compartment's noise that go to itself, and to its parent.

        So a compartment has its noise over its area, and a junction its neighbours' mean of that.
        """
        conductance = self.conductance(network)
        area = torch.from_numpy(self.area).to(conductance)
        parent = torch.from_numpy(self.parent).to(conductance.device)
        around = conductance.index_put((parent,), conductance, accumulate=True)
        is_junction = area == 0
        own = torch.where(is_junction, conductance / around / area[parent], 1 / area)
        to_parent = torch.where(is_junction[parent], conductance / around[parent] / area, 0.0)
        return own, to_parent
