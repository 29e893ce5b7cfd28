"""The time loop, compiled once for all models: it reaches the neuron through a function pointer.

A *block* is LANES episodes. A *plane* is one quantity for every neuron of a block, laid out as
[neuron, lane] in a thread's `memory`. A *chunk* is the steps whose noise is drawn at once and
whose eligibility is added at once.
"""

from typing import Any

from numba.cpython.unsafe.numbers import trailing_zeros

from spikerl.engines.fused.compiling import compile_kernel, helper
from spikerl.engines.fused.lanes import add, call_program, load, nonzero_lanes, store, take_ticket
from spikerl.engines.fused.noise import fill_normal, seed_streams
from spikerl.engines.fused.projections import (
    add_conductances,
    add_input_eligibility,
    add_synapse_eligibility,
    fill,
    inject_inputs,
)
from spikerl.engines.fused.vector_math import LANES
from spikerl.engines.step import RECEPTOR, VOLTAGE

# The planes that follow the state's. After them come three histories and the inputs.
CURRENT, CONDUCTANCE, TRACING, EVENT, FACTOR_SUM = range(5)
# The program takes the state, current, conductance, noise and tracing. It returns the state, the
# event, the input factor and the synapse factor. An event is 0, a spike's delay, or minus a fault.
EXTRA_ARGUMENTS, EXTRA_RESULTS = 4, 3


def memory_size(state_planes: int, plane: int, chunk: int, columns: int) -> int:
    return (state_planes + FACTOR_SUM + 1 + 3 * chunk + 1) * plane + chunk * columns * LANES


@compile_kernel
def simulate_blocks(
    memory: Any,
    offsets: Any,
    generator: Any,
    tile_fired: Any,
    traced: Any,
    pending: Any,
    program: int,
    rest: Any,
    plane: int,
    chunk: int,
    segments: Any,
    sources: Any,
    rows: int,
    tile_size: int,
    outputs: int,
    input_weights: Any,
    weights: Any,
    currents: Any,
    given_noise: Any,
    noise_current: float,
    seed: int,
    steps: int,
    dt: float,
    stop_traces: bool,
    stop_early: bool,
    next_block: Any,
    spike_times: Any,
    spike_counts: Any,
    eligibilities: Any,
    recording: Any,
    faults: Any,
) -> None:
    """Take blocks until none is left. The first six arguments are one thread's scratch space.

    `given_noise`, `eligibilities` and `recording` are empty when they are not wanted.
    """
    episodes, neurons, columns = len(currents), len(input_weights), currents.shape[2]
    states, varying, learning = len(rest), currents.shape[1] > 1, len(eligibilities) > 0
    current, conductance = (states + CURRENT) * plane, (states + CONDUCTANCE) * plane
    tracing, event = (states + TRACING) * plane, (states + EVENT) * plane
    factor_sum = (states + FACTOR_SUM) * plane
    noises = factor_sum + plane  # each is overwritten by its step's input factor
    factors = noises + chunk * plane
    receptors = factors + chunk * plane
    inputs = receptors + (chunk + 1) * plane

    wiring = (segments, sources, rows)

    results = states + EXTRA_ARGUMENTS
    for index in range(states):
        offsets[index] = offsets[results + index] = index * plane
    offsets[states], offsets[states + 1], offsets[states + 3] = current, conductance, tracing
    offsets[results + states] = event

    while True:
        block = take_ticket(next_block)
        first = block * LANES
        if first >= episodes:
            return
        for index in range(states):
            fill(memory, index * plane, plane, rest[index])
        fill(memory, current, noises - current, 0.0)
        fill(memory, tracing, plane, 1.0)
        fill(memory, receptors, plane, 0.0)
        if learning:
            fill(eligibilities[block], 0, eligibilities[block].size, 0.0)
        for index in range(neurons):
            tile_fired[index] = False
        for lane in range(LANES):
            pending[lane] = outputs
        running = (1 << min(LANES, episodes - first)) - 1  # a bit for each unfinished episode
        seed_streams(generator, seed, first)

        for start in range(0, steps, chunk):
            length = min(chunk, steps - start)
            if len(given_noise):
                _copy_in(memory, noises, plane, given_noise, first, start, length)
            else:
                fill_normal(generator, memory, noises, chunk * plane, noise_current)
            if varying or start == 0:
                held = length if varying else 1
                _copy_in(memory, inputs, columns * LANES, currents, first, start, held)
            for index in range(neurons):
                traced[index] = False
                if nonzero_lanes(load(memory, tracing + index * LANES)):
                    traced[index & -rows] = True  # a segment goes by the first of its rows

            for row in range(length):
                step, receptor = start + row, receptors + row * plane
                if varying or step == 0:
                    inject_inputs(memory, current, inputs + row * columns * LANES, input_weights)
                fill(memory, conductance, plane, 0.0)
                add_conductances(memory, conductance, receptor, wiring, weights, tile_fired)
                offsets[states + RECEPTOR] = receptor
                offsets[results + states + RECEPTOR] = receptor + plane
                offsets[states + 2] = offsets[results + states + 1] = noises + row * plane
                offsets[results + states + 2] = factors + row * plane
                call_program(program, memory, offsets, plane)
                if recording.size:
                    _copy_out(recording[0], first, step + 1, memory, VOLTAGE * plane)
                    _copy_out(recording[1], first, step + 1, memory, receptor + plane)

                running_before = running
                for neuron in range(neurons):
                    events = nonzero_lanes(load(memory, event + neuron * LANES))
                    while events:
                        lane = trailing_zeros(events)
                        events &= events - 1
                        delay = memory[event + neuron * LANES + lane]
                        if not delay > 0:
                            faults[block, 0], faults[block, 1] = step, neuron
                            faults[block, 2] = -delay
                            return
                        if not running_before >> lane & 1:
                            continue
                        tile_fired[neuron // tile_size] = True
                        count = spike_counts[first + lane, neuron]
                        spike_counts[first + lane, neuron] = count + 1
                        if count < spike_times.shape[2]:
                            spike_times[first + lane, neuron, count] = step * dt + delay
                        if stop_traces:
                            memory[tracing + neuron * LANES + lane] = 0.0
                        if stop_early and count == 0 and neuron < outputs:
                            pending[lane] -= 1
                            if pending[lane] == 0:
                                running &= ~(1 << lane)
                                for other in range(neurons):
                                    memory[tracing + other * LANES + lane] = 0.0

            if learning:
                add_synapse_eligibility(
                    eligibilities[block], memory, factors, receptors, plane, length,
                    wiring, tile_fired, traced,
                )  # fmt: skip
                if varying:
                    add_input_eligibility(
                        eligibilities[block], len(weights), memory, noises, inputs, plane, length,
                        neurons, columns,
                    )  # fmt: skip
                else:
                    _add_planes(memory, factor_sum, noises, plane, length)
            if not running:
                break
            for at in range(0, plane, LANES):
                store(memory, receptors + at, load(memory, receptors + length * plane + at))

        if learning and not varying:
            add_input_eligibility(
                eligibilities[block], len(weights), memory, factor_sum, inputs, plane, 1,
                neurons, columns,
            )  # fmt: skip


@helper
def _add_planes(memory: Any, target: int, source: int, plane: int, count: int) -> None:
    for at in range(0, plane, LANES):
        total = load(memory, target + at)
        for row in range(count):
            total = add(total, load(memory, source + row * plane + at))
        store(memory, target + at, total)


@helper
def _copy_in(
    memory: Any, target: int, stride: int, values: Any, first: int, start: int, rows: int
) -> None:
    """Transpose [episode, step, column] into planes. Spare lanes repeat the last episode."""
    for lane in range(LANES):
        episode = min(first + lane, len(values) - 1)
        for row in range(rows):
            for column in range(values.shape[2]):
                at = target + row * stride + column * LANES + lane
                memory[at] = values[episode, start + row, column]


@helper
def _copy_out(values: Any, first: int, step: int, memory: Any, source: int) -> None:
    for lane in range(min(LANES, len(values) - first)):
        for neuron in range(values.shape[2]):
            values[first + lane, step, neuron] = memory[source + neuron * LANES + lane]
