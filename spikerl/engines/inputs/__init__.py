"""What drives a network, made into currents a stretch of time at once."""

import torch
from numpy.typing import ArrayLike
from torch import Tensor

from spikerl.arrays import as_tensor
from spikerl.engines.inputs.currents import InputSteps
from spikerl.engines.inputs.spikes import InputSpikes

Inputs = Tensor | InputSteps | InputSpikes  # a batch's, with a row for each episode


def as_inputs(values: Inputs | ArrayLike) -> Inputs:
    if isinstance(values, InputSpikes | InputSteps):
        return values
    return torch.atleast_1d(as_tensor("The inputs", values))
