"""Fills planes, and moves them between memory and the batch's arrays."""

from typing import Any

import numpy as np

from spikerl.engines.fused.codegen import LANES, helper, load, splat, store


@helper
def fill(memory: Any, start: int, count: int, value: float) -> None:
    for at in range(start, start + count, LANES):
        store(memory, at, splat(value))


@helper
def copy(target: Any, to: int, source: Any, start: int, count: int) -> None:
    for at in range(0, count, LANES):
        store(target, to + at, load(source, start + at))


@helper
def spread(memory: Any, start: int, rest: Any, lanes: int) -> None:
    """Give every lane each position's value, from [planes, positions]."""
    if lanes == 1:
        return copy(memory, start, rest, 0, rest.size)
    for plane in range(len(rest)):
        for position in range(rest.shape[1]):
            at = start + (plane * rest.shape[1] + position) * LANES
            store(memory, at, splat(rest[plane, position]))


@helper
def copy_in(memory: Any, start: int, values: Any, first: int, work: Any) -> None:
    """A plane from [episodes, neurons]. Spare lanes repeat the last episode."""
    lanes = work.layout.lanes
    for lane in range(lanes):
        own = values[min(first + lane, len(values) - 1)]
        for neuron, position in enumerate(work.neurons.position):
            memory[np.uintp(start + position * lanes + lane)] = own[np.uintp(neuron)]


@helper
def copy_out(values: Any, first: int, memory: Any, start: int, work: Any) -> None:
    """A plane into [episodes, neurons]."""
    lanes = work.layout.lanes
    for lane in range(min(lanes, len(values) - first)):
        own = values[first + lane]
        for neuron, position in enumerate(work.neurons.position):
            own[np.uintp(neuron)] = memory[np.uintp(start + position * lanes + lane)]
