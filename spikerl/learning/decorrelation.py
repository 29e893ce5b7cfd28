"""Takes the correlations among presynaptic neurons out of an update.

With C the running mean of a aᵀ over presynaptic activities a, each neuron's row of the update is
multiplied by P = (c / (C + c))^½, where c is `floor` times C's mean eigenvalue.
"""

import math
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from spikerl.engines import Eligibility, presynaptic
from spikerl.errors import InputError
from spikerl.learning.signs import nearest_allowed
from spikerl.models import INPUT_CURRENT, Network

_MEMORY = 50  # updates that C averages over, and between two computations of P
_MOST_SOURCES = 3000
_JOINT_MEMORY = 10  # a long episode shows much more of C than a volley does
_USUAL_TAU = 20.0  # ms
_PER_MV = 0.05  # the trace of a gap junction is a voltage


class Decorrelation:
    """It keeps its running values in the optimizer's `state`, which it is handed."""

    def __init__(self, network: Network, floor: float) -> None:
        self.floor, self.blocks = floor, []
        plastic, connection = network.plastic(), network.connection
        for index in connection[plastic].unique():
            synapses = (connection == index).nonzero()[:, 0]
            posts, row = network.post[synapses].long().unique(return_inverse=True)
            pres, column = network.pre[synapses].long().unique(return_inverse=True)
            _check_size(len(pres), floor)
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
                state[f"filter {index}"] = _filter(moments, self.floor)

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


class JointDecorrelation:
    """One C over all that is presynaptic: the inputs, the bias, and each synapse model's traces.

    It needs one unit for all weights. A trace is scaled to a mean of its neuron's rate times 20 ms,
    and a weight is the current, in µA/cm², that a trace or an input of 1 injects through it.
    """

    def __init__(
        self, network: Network, floor: float, felt: float = 0.0, mean_weight: float | None = None
    ) -> None:
        """`felt` and `mean_weight` are the optimizer's."""
        self.felt, self.mean_weight = felt, mean_weight
        self.floor, self.network, inputs = floor, network, network.input_weight.shape[1]
        self._synapses, sources, column = presynaptic(network)
        _check_size(inputs + len(sources), floor)
        self._width = inputs + len(sources)
        self._cells = network.post[self._synapses].long() * self._width + inputs + column
        models, connection = network.synapse_models(), network.connection[self._synapses]
        sizes = torch.tensor(
            [_PER_MV if m.electrical else _USUAL_TAU / getattr(m, "tau", 5.0) for m in models]
        )
        self._sizes = torch.ones(self._width)
        self._sizes[inputs + column.cpu()] = sizes[connection.cpu()]
        inhibits = (network.sign < 0) & (not network.inhibits_by_negative_conductance())
        cell = network.neuron_models()[-1]
        pulls = torch.tensor(
            [
                [m.reversal_from_rest(cell, k) - felt * m.conducts for k in (False, True)]
                for m in models
            ]
        )
        pull = pulls[connection.cpu(), inhibits[self._synapses].long().cpu()].abs().clamp(min=10)
        self._units = pull / sizes[connection.cpu()]  # for a weight of 1 mS/cm²

    def observe(self, state: dict[str, Any], eligibility: Eligibility) -> None:
        """With many sources it looks only now and then, as that costs their number squared."""
        batches = state["batches"] = state.get("batches", 0) + 1
        if batches % max(1, (self._width // 150) ** 2) and batches > 4:
            return
        total, count = eligibility.moments()
        seen, sizes = state.get("seen", 0) + 1, self._sizes.to(total)
        moments = total / count * sizes * sizes[:, None]
        moments = state.get("moments", moments).lerp(moments, max(1 / _JOINT_MEMORY, 1 / seen))
        state.update(seen=seen, moments=moments)
        if seen in (1, 2, 4) or seen % (_JOINT_MEMORY // 2) == 0:
            state["filter"] = _filter(moments, self.floor)

    def keep_signs(self, state: dict[str, Any]) -> None:
        """After a step. The bias takes up the mean current that this changes."""
        network, sign = self.network, self.network.sign[self._synapses]
        if not sign.any():
            return
        inputs, weights = network.input_weight.detach(), network.recurrent_weight.detach()
        units, width = self._units.to(weights), inputs.shape[1]
        wanted = pad(inputs * INPUT_CURRENT, (0, self._width - width))
        wanted.put_(self._cells, weights[self._synapses] * units)
        reach = torch.ones_like(inputs) if network.input_mask is None else network.input_mask
        low, high = (
            pad(torch.where(reach > 0, end * math.inf, 0.0), (0, self._width - width)).put_(
                self._cells, torch.where(sign == -end, 0.0, end * math.inf).to(weights)
            )
            for end in (-1, 1)
        )
        moments = state["moments"]
        means = moments[width - 1] * (network.bias is not None)
        metric = moments - means * means[:, None]
        metric = metric + self.floor * moments.diagonal().mean() * torch.eye(self._width).to(metric)
        allowed = nearest_allowed(wanted, low, high, metric)
        if self.mean_weight is not None:
            count = (low != high)[:, width:].sum(1, True).clamp(min=1)
            sizes = allowed[:, width:].abs().sum(1, True) / count
            allowed[:, width:] *= (self.mean_weight / sizes).clamp(max=1)
        allowed[:, width - 1] += (wanted - allowed) @ means * reach[:, -1]
        inputs.copy_(allowed[:, :width] / INPUT_CURRENT)
        weights[self._synapses] = allowed.take(self._cells) / units

    def in_own_units(self, inputs: Tensor, synapses: Tensor) -> tuple[Tensor, Tensor]:
        """Gradients from the network's units into these, and also steps from these into those."""
        units = torch.ones_like(synapses).put_(self._synapses, self._units.to(synapses))
        return inputs / INPUT_CURRENT, synapses / units

    def apply(
        self, state: dict[str, Any], inputs: Tensor, synapses: Tensor
    ) -> tuple[Tensor, Tensor]:
        matrix = pad(inputs, (0, self._width - inputs.shape[1]))
        matrix = matrix.put_(self._cells, synapses.take(self._synapses)) @ state["filter"]
        inputs, mask = matrix[:, : inputs.shape[1]], self.network.input_mask
        synapses = torch.zeros_like(synapses).put_(self._synapses, matrix.take(self._cells))
        return inputs.contiguous() if mask is None else inputs * mask, synapses


def _filter(moments: Tensor, floor: float) -> Tensor:
    values, vectors = torch.linalg.eigh(moments.double())
    least = floor * values.mean() + 1e-12
    gains = (least / (values.clamp(min=0) + least)).sqrt()
    return ((vectors * gains) @ vectors.T).to(moments)


def _check_size(sources: int, floor: float) -> None:
    if sources > _MOST_SOURCES:
        raise InputError(
            f"decorrelation={floor:g} is not allowed with over {_MOST_SOURCES:,} presynaptic "
            "neurons, as it costs their number cubed: set it to null."
        )
