"""Inputs of any kind, averaged over bins."""

import torch
from torch import Tensor

from spikerl.arrays import ceil_div
from spikerl.engines.inputs import Inputs
from spikerl.engines.inputs.currents import Currents
from spikerl.engines.inputs.spikes import InputSpikes
from spikerl.models import INPUT_CURRENT, Network


def input_means(inputs: Inputs, network: Network, dt: float, size: int, steps: int) -> Tensor:
    """[episodes, bins, inputs and any bias], in bins of `size` steps.

    All that an input spike gives is counted in its own bin.
    """
    if not isinstance(inputs, InputSpikes):
        return Currents(inputs, network, dt, steps).binned(size, steps) / INPUT_CURRENT
    bins = ceil_div(steps, size)
    sample, channel, time = map(torch.from_numpy, inputs.events())
    bin = (time / (size * dt)).long().clamp(max=bins)  # one more bin takes any that are later
    counts = torch.zeros(len(inputs), bins + 1, inputs.shape[1])
    counts.index_put_((sample, bin, channel.long()), torch.ones(()), accumulate=True)
    means = counts[:, :bins] * (inputs.size * inputs.tau / (size * dt))
    return network.input_currents(means) / INPUT_CURRENT
