"""Fills planes, and moves them between memory and the batch's arrays."""

import numpy as np

from spikerl.arrays import Floats
from spikerl.engines.fused.codegen import LANES, helper, load, splat, store
from spikerl.engines.fused.kernel.arguments import Work


@helper
def fill(memory: Floats, start: int, count: int, value: float) -> None:
    """`count` is a multiple of LANES, here and in `copy`."""
    for at in range(start, start + count, LANES):
        store(memory, at, splat(value))


@helper
def copy(target: Floats, to: int, source: Floats, start: int, count: int) -> None:
    for at in range(0, count, LANES):
        store(target, to + at, load(source, start + at))


@helper
def spread(memory: Floats, start: int, rest: Floats, lanes: int) -> None:
    """Give every lane each position's value, from [planes, positions]."""
    if lanes == 1:
        return copy(memory, start, rest, 0, rest.size)
    for plane in range(len(rest)):
        for position in range(rest.shape[1]):
            at = start + (plane * rest.shape[1] + position) * LANES
            store(memory, at, splat(rest[plane, position]))


@helper
def copy_in(memory: Floats, start: int, values: Floats, first: int, work: Work) -> None:
    """A plane from [episodes, neurons]. Spare lanes repeat the last episode."""
    lanes = work.layout.lanes
    for lane in range(lanes):
        own = values[min(first + lane, len(values) - 1)]
        for neuron, position in enumerate(work.neurons.position_of):
            memory[np.uintp(start + position * lanes + lane)] = own[np.uintp(neuron)]


@helper
def copy_out(values: Floats, first: int, memory: Floats, start: int, work: Work) -> None:
    """A plane into [episodes, neurons]."""
    lanes = work.layout.lanes
    for lane in range(min(lanes, len(values) - first)):
        own = values[first + lane]
        for neuron, position in enumerate(work.neurons.position_of):
            own[np.uintp(neuron)] = memory[np.uintp(start + position * lanes + lane)]
