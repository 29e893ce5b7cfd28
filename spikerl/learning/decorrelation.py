"""Takes the correlations among presynaptic neurons out of an update.

With C the running mean of a aᵀ over presynaptic activities a, each neuron's row of the update is
multiplied by P = (c / (C + c))^½, where c is `floor` times C's mean eigenvalue.
"""

from typing import Any

import torch
from torch import Tensor

from spikerl.errors import InputError
from spikerl.models import Network

_MEMORY = 50  # updates that C averages over, and between two computations of P
_MOST_SOURCES = 3000


class Decorrelation:
    """It keeps its running values in the optimizer's `state`, which it is handed."""

    def __init__(self, network: Network, floor: float) -> None:
        self.floor, self.blocks = floor, []
        plastic, connection = network.plastic(), network.connection
        for index in connection[plastic].unique():
            synapses = (connection == index).nonzero()[:, 0]
            posts, row = network.post[synapses].long().unique(return_inverse=True)
            pres, column = network.pre[synapses].long().unique(return_inverse=True)
            if len(pres) > _MOST_SOURCES:
                raise InputError(
                    f"decorrelation={floor:g} is not allowed with over {_MOST_SOURCES:,} "
                    "presynaptic neurons, as it costs their number cubed: set it to null."
                )
            cells = row * len(pres) + column
            self.blocks.append((synapses, cells, len(posts), pres))
        self._is_one_matrix = [
            len(cells) == posts * len(pres) and cells.equal(torch.arange(len(connection)).to(cells))
            for _, cells, posts, pres in self.blocks
        ] == [True]

    def observe(self, state: dict[str, Any], activity: Tensor) -> None:
        seen = state["seen"] = state.get("seen", 0) + 1
        for index, (*_, pres) in enumerate(self.blocks):
            own = activity.index_select(1, pres.to(activity.device))
            moments = state.setdefault(f"moments {index}", own.new_zeros(len(pres), len(pres)))
            share = max(1 / _MEMORY, 1 / seen)
            moments.addmm_(own.T, own, beta=1 - share, alpha=share / len(own))
            if seen % _MEMORY == 1 or seen in (4, 16):  # early activity changes fast
                values, vectors = torch.linalg.eigh(moments.double())
                floor = self.floor * values.mean() + 1e-12
                gains = (floor / (values.clamp(min=0) + floor)).sqrt()
                state[f"filter {index}"] = ((vectors * gains) @ vectors.T).to(moments)

    def apply(self, state: dict[str, Any], update: Tensor) -> Tensor:
        if "seen" not in state:
            return update
        if self._is_one_matrix:  # as a hidden layer's synapses are; 6% of a small table's update
            return (update.view(self.blocks[0][2], -1) @ state["filter 0"]).view(-1)
        filtered = torch.zeros_like(update)
        for index, (synapses, cells, posts, pres) in enumerate(self.blocks):
            synapses, cells = synapses.to(update.device), cells.to(update.device)
            matrix = update.new_zeros(posts * len(pres)).put_(cells, update.take(synapses))
            product = matrix.view(posts, -1) @ state[f"filter {index}"]
            filtered.put_(synapses, product.take(cells))
        return filtered
