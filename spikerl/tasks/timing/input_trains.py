"""Spike trains as inputs."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from spikerl.arrays import as_tensor
from spikerl.engines import Simulator
from spikerl.errors import InputError
from spikerl.models.synapses.kinetic import KineticSynapse


def spike_train_inputs(times: Any, simulator: Simulator) -> Tensor:
    """Inputs [patterns, steps, inputs] that follow the kinetic synapse's r(t) for given spikes.

    `times` is [patterns, inputs] or [patterns, inputs, spikes] in ms, with infinity for no spike.
    In nested lists, the trains may differ in length.
    """
    times = _padded(times)
    if times.ndim not in (2, 3) or not (times >= 0).all():
        raise InputError(
            "Input spike times must be [patterns, inputs] or [patterns, inputs, spikes], each at "
            "least 0, or infinite for no spike."
        )
    trains = torch.atleast_3d(times).sort(2).values
    midpoints = (torch.arange(simulator.steps)[:, None] + 0.5) * simulator.dt
    receptor = times.new_zeros(len(times), simulator.steps, times.shape[1])
    synapse = KineticSynapse()
    receptor_after = synapse.receptor_after
    onset, previous = times.new_zeros(()), times.new_full((), -synapse.memory)
    for spike in trains[:, None].unbind(3):
        onset, previous = receptor_after(onset, spike - previous), spike
        receptor = torch.where(
            midpoints >= spike, receptor_after(onset, midpoints - spike), receptor
        )
    return receptor.float()


def _padded(times: Any) -> Tensor:
    try:
        padded = as_tensor("Input spike times", times, torch.float64)
    except InputError:
        try:
            trains = [[np.atleast_1d(train).tolist() for train in pattern] for pattern in times]
            longest = max(len(train) for pattern in trains for train in pattern)
        except (TypeError, ValueError):
            trains, longest = times, None
        if longest is not None:
            trains = [[own + [math.inf] * (longest - len(own)) for own in each] for each in trains]
        padded = as_tensor("Input spike times, but for the trains' lengths,", trains, torch.float64)
    return padded
