"""Fills planes, and moves them between memory and the batch's arrays."""

from typing import Any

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
def spread(memory: Any, start: int, rest: Any, first_plane: int, planes: int) -> None:
    """Give every lane each position's value."""
    for plane in range(planes):
        for position in range(rest.shape[1]):
            at = start + (plane * rest.shape[1] + position) * LANES
            store(memory, at, splat(rest[first_plane + plane, position]))


@helper
def gather(memory: Any, target: int, values: Any, samples: Any) -> None:
    """Each lane's sample's value."""
    for lane in range(LANES):
        memory[target + lane] = values[samples[lane]]


@helper
def copy_inputs(memory: Any, target: int, values: Any, samples: Any, step: int) -> None:
    """One step of [sample, step, column]."""
    for lane in range(LANES):
        for column in range(values.shape[2]):
            memory[target + column * LANES + lane] = values[samples[lane], step, column]


@helper
def copy_noise(
    memory: Any, target: int, values: Any, first: int, step: int, neuron_at: Any
) -> None:
    """One step of [episode, step, neuron]."""
    fill(memory, target, len(neuron_at) * LANES, 0.0)
    for lane in range(min(LANES, len(values) - first) if step < values.shape[1] else 0):
        for position, neuron in enumerate(neuron_at):
            if neuron >= 0:
                memory[target + position * LANES + lane] = values[first + lane, step, neuron]


@helper
def copy_out(values: Any, first: int, step: int, memory: Any, source: int, neuron_at: Any) -> None:
    """Into one step of [episode, step, neuron]."""
    for lane in range(min(LANES, len(values) - first)):
        for position, neuron in enumerate(neuron_at):
            if neuron >= 0:
                values[first + lane, step, neuron] = memory[source + position * LANES + lane]
