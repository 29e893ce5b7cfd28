"""The kernel's sums over synapses and inputs, forward for currents and backward for eligibility.

Arguments named after a quantity are offsets of its plane in `memory`; see kernel.py.
"""

from typing import Any

from numba import uint64

from spikerl.engines.fused.compiling import compile_kernel, helper
from spikerl.engines.fused.lanes import add, lane_sum, load, multiply_add, splat, store
from spikerl.engines.fused.vector_math import LANES
from spikerl.engines.fused.wiring import UNROLL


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
    memory: Any,
    conductance: int,
    receptor: int,
    segments: Any,
    sources: Any,
    weights: Any,
    tile_fired: Any,
) -> None:
    for segment in range(len(segments)):
        if not tile_fired[segments[segment, 1]]:
            continue
        target = conductance + segments[segment, 0] * LANES
        a, b, c, d = load(memory, target), splat(0.0), splat(0.0), splat(0.0)
        # Unsigned, so that indexing needs no test for negative indices.
        slot, end, one = uint64(segments[segment, 2]), uint64(segments[segment, 3]), uint64(1)
        while slot < end:
            a = multiply_add(splat(weights[slot]), load(memory, receptor + sources[slot]), a)
            slot += one
            b = multiply_add(splat(weights[slot]), load(memory, receptor + sources[slot]), b)
            slot += one
            c = multiply_add(splat(weights[slot]), load(memory, receptor + sources[slot]), c)
            slot += one
            d = multiply_add(splat(weights[slot]), load(memory, receptor + sources[slot]), d)
            slot += one
        store(memory, target, add(add(a, b), add(c, d)))


@helper
def add_synapse_eligibility(
    eligibility: Any,
    memory: Any,
    factors: int,
    receptors: int,
    plane: int,
    steps: int,
    segments: Any,
    sources: Any,
    tile_fired: Any,
    traced: Any,
) -> None:
    """Add `steps` consecutive planes of postsynaptic factors times presynaptic receptors."""
    for segment in range(len(segments)):
        post = segments[segment, 0]
        if not (traced[post] and tile_fired[segments[segment, 1]]):
            continue
        for slot in range(segments[segment, 2], segments[segment, 3], UNROLL):
            at = slot * LANES
            a, b = load(eligibility, at), load(eligibility, at + LANES)
            c, d = load(eligibility, at + 2 * LANES), load(eligibility, at + 3 * LANES)
            from_a, from_b = receptors + sources[slot], receptors + sources[slot + 1]
            from_c, from_d = receptors + sources[slot + 2], receptors + sources[slot + 3]
            for step in range(steps):
                row = step * plane
                factor = load(memory, factors + post * LANES + row)
                a = multiply_add(factor, load(memory, from_a + row), a)
                b = multiply_add(factor, load(memory, from_b + row), b)
                c = multiply_add(factor, load(memory, from_c + row), c)
                d = multiply_add(factor, load(memory, from_d + row), d)
            store(eligibility, at, a)
            store(eligibility, at + LANES, b)
            store(eligibility, at + 2 * LANES, c)
            store(eligibility, at + 3 * LANES, d)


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
