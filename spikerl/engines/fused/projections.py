"""The kernel's sums over synapses and inputs, forward for currents and backward for eligibility.

Arguments named after a quantity are offsets of its plane in `memory`; see kernel.py.
"""

from typing import Any

from spikerl.engines.fused.compiling import compile_kernel, helper
from spikerl.engines.fused.lanes import lane_sum, load, multiply_add, splat, store
from spikerl.engines.fused.segments import segment_conductance, segment_eligibility
from spikerl.engines.fused.vector_math import LANES


@helper
def fill(memory: Any, start: int, count: int, value: float) -> None:
    for at in range(start, start + count, LANES):
        store(memory, at, splat(value))


@helper
def inject_inputs(memory: Any, current: int, inputs: int, weights: Any) -> None:
    for post in range(weights.shape[0]):
        total = splat(0.0)
        for column in range(weights.shape[1]):
            value = load(memory, inputs + column * LANES)
            total = multiply_add(splat(weights[post, column]), value, total)
        store(memory, current + post * LANES, total)


@helper
def add_conductances(
    memory: Any, conductance: int, receptor: int, wiring: Any, weights: Any, tile_fired: Any
) -> None:
    segments, sources, rows = wiring
    for index in range(len(segments)):
        if tile_fired[segments[index, 1]]:
            target = conductance + segments[index, 0] * LANES
            start, end = segments[index, 2], segments[index, 3]
            segment_conductance(rows, memory, target, receptor, sources, weights, start, end)


@helper
def add_synapse_eligibility(
    eligibility: Any,
    memory: Any,
    factors: int,
    receptors: int,
    plane: int,
    steps: int,
    wiring: Any,
    tile_fired: Any,
    traced: Any,
) -> None:
    """Add `steps` consecutive planes of postsynaptic factors times presynaptic receptors."""
    segments, sources, rows = wiring
    for index in range(len(segments)):
        post = segments[index, 0]
        if traced[post] and tile_fired[segments[index, 1]]:
            segment_eligibility(
                rows, eligibility, memory, factors + post * LANES, receptors, plane, steps,
                sources, segments[index, 2], segments[index, 3],
            )  # fmt: skip


@helper
def add_input_eligibility(
    eligibility: Any,
    first_slot: int,
    memory: Any,
    factors: int,
    inputs: int,
    plane: int,
    steps: int,
    neurons: int,
    columns: int,
) -> None:
    for post in range(neurons):
        for column in range(columns):
            at = (first_slot + post * columns + column) * LANES
            total = load(eligibility, at)
            for step in range(steps):
                factor = load(memory, factors + step * plane + post * LANES)
                value = load(memory, inputs + (step * columns + column) * LANES)
                total = multiply_add(factor, value, total)
            store(eligibility, at, total)


@compile_kernel
def sum_over_episodes(eligibility: Any, reward: Any, total: Any) -> None:
    """total[slot] = the sum of reward times eligibility, always in the same order."""
    blocks, slots, _ = eligibility.shape
    for slot in range(slots):
        partial = splat(0.0)
        for block in range(blocks):
            values = load(eligibility, (block * slots + slot) * LANES)
            partial = multiply_add(load(reward, block * LANES), values, partial)
        total[slot] = lane_sum(partial)
