"""Keeps Dale's law under a jointly decorrelated step.

Such a step relies on large changes that cancel, and clipping some of them at 0 undoes that. So the
weights go to the allowed ones whose currents are nearest to those of the unclipped ones.
"""

import math

import torch
from torch import Tensor

from spikerl.learning.decorrelation import Block, Decorrelation, OptimizerState
from spikerl.learning.units import CurrentUnits
from spikerl.models import INPUT_CURRENT, Network

_ITERATIONS = 100  # of FISTA (Beck and Teboulle 2009); with 20, training diverges


def keep_signs(
    decorrelation: Decorrelation,
    state: OptimizerState,
    units: CurrentUnits,
    mean_weight: float | None,
) -> None:
    """After a step. A neuron's bias takes up the mean current that this changes.

    `mean_weight` is the most that its synapses' sizes may average, in those units.
    """
    network = decorrelation.network
    (block,) = decorrelation.blocks
    if "moments" not in state or not network.sign[block.synapses].any():
        return
    inputs = network.input_weight.detach()
    weights = network.recurrent_weight.detach()
    per_weight = units.per_weight.to(weights)
    wanted = block.matrix(inputs * INPUT_CURRENT, weights * per_weight)

    # The bias is always 1, so its row of C is the mean of each p.
    bias = block.input_columns - 1
    moments = state["moments"]
    means = torch.zeros_like(moments[bias]) if network.bias is None else moments[bias]
    covariance = moments - means * means[:, None]
    ridge = decorrelation.floor * moments.diagonal().mean() * torch.eye(block.columns).to(moments)
    low = _bounds(network, block, side=-1)
    high = _bounds(network, block, side=1)
    allowed = nearest_allowed(wanted, low, high, covariance + ridge)

    if mean_weight is not None:
        synapses = allowed[:, block.input_columns :]
        count = (low != high)[:, block.input_columns :].sum(1, keepdim=True).clamp(min=1)
        mean_size = synapses.abs().sum(1, keepdim=True) / count
        synapses *= (mean_weight / mean_size).clamp(max=1)
    lost_current = (wanted - allowed) @ means
    if network.input_mask is not None:
        lost_current = lost_current * network.input_mask[:, bias]
    allowed[:, bias] += lost_current

    inputs.copy_(allowed[:, : block.input_columns] / INPUT_CURRENT)
    weights[block.synapses] = allowed.take(block.cells) / per_weight[block.synapses]


def nearest_allowed(wanted: Tensor, low: Tensor, high: Tensor, metric: Tensor) -> Tensor:
    """For each row, the w within the bounds with the least (w - wanted) metric (w - wanted)."""
    rows = ((wanted < low) | (wanted > high)).any(1)
    descend = torch.eye(len(metric)).to(metric) - metric / torch.linalg.eigvalsh(metric)[-1]
    least = (low - wanted)[rows]
    most = (high - wanted)[rows]
    change = torch.zeros_like(least).clamp(least, most)
    ahead = change
    for count in range(_ITERATIONS):
        previous = change
        change = (ahead @ descend).clamp_(least, most)
        ahead = previous.lerp(change, 1 + count / (count + 3))
    return wanted.index_put((rows,), wanted[rows] + change)


def _bounds(network: Network, block: Block, side: int) -> Tensor:
    """Below (-1) or above (1): 0 where a weight is absent or may not go there; else infinite."""
    inputs = torch.full_like(network.input_weight, side * math.inf)
    if network.input_mask is not None:
        inputs = inputs.masked_fill(network.input_mask == 0, 0.0)
    synapses = torch.where(network.sign == -side, 0.0, side * math.inf).to(inputs)
    return block.matrix(inputs, synapses)
