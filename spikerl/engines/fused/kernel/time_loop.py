"""The time loop, compiled once for all models: it reaches neurons through function pointers.

plan/layout.py explains its terms, and arguments.py what it is given.
"""

from typing import Any

from spikerl.engines.fused.codegen import (
    LANES,
    call_program,
    compile_kernel,
    helper,
    inlined,
    take_ticket,
)
from spikerl.engines.fused.kernel.events import FAULT, record_events
from spikerl.engines.fused.kernel.noise import fill_normal, seed_streams
from spikerl.engines.fused.kernel.planes import (
    copy,
    copy_inputs,
    copy_noise,
    copy_out,
    fill,
    gather,
    spread,
)
from spikerl.engines.fused.kernel.projections import add_eligibility, add_sums, note_traced


@compile_kernel
def simulate_blocks(scratch: Any, work: Any) -> None:
    """Take blocks until none is left."""
    layout, episodes, memory = work.layout, work.episodes, scratch.memory
    eligibility, factors = work.results.eligibility, work.results.input_factors
    while True:
        first = take_ticket(work.results.next_block) * LANES
        if first >= episodes.size:
            return
        _begin_block(scratch, work, first)
        running = (1 << min(LANES, episodes.size - first)) - 1  # a bit for each episode
        head, start = layout.depth, 0  # the frame and the step that a chunk starts with
        while running and start < episodes.steps:
            if head + layout.chunk >= layout.frames:
                recent = layout.history + (head - layout.depth) * layout.frame
                copy(memory, layout.history, memory, recent, (layout.depth + 1) * layout.frame)
                head = layout.depth
            length, row = min(layout.chunk, episodes.steps - start), 0
            _draw_noise(scratch, work, first, start, length)
            note_traced(scratch, layout.tracing)
            while running and row < length:
                _step(scratch, work, first, start + row, row, head + row)
                running = record_events(scratch, work, first, start + row, running)
                if running == FAULT:
                    return
                row += 1
            if len(eligibility):
                frame = layout.history + head * layout.frame
                own = eligibility[first // LANES]
                add_eligibility(own, scratch, layout, work.synapses, frame, row)
            if len(factors):
                at, size = start * layout.plane, row * layout.plane
                copy(factors[first // LANES], at, memory, layout.noises, size)
            head, start = head + row, start + row
        if len(factors):
            size = (episodes.steps - start) * layout.plane
            fill(factors[first // LANES], start * layout.plane, size, 0.0)
        if len(eligibility):
            own = eligibility[first // LANES]
            copy(own, own.size - layout.kept_size, memory, layout.kept, layout.kept_size)


@helper
def _begin_block(scratch: Any, work: Any, first: int) -> None:
    layout, neurons, episodes, memory = work.layout, work.neurons, work.episodes, scratch.memory
    in_place = layout.noises // layout.plane
    spread(memory, 0, neurons.rest, 0, in_place)
    for frame in range(layout.depth + 1):
        at = layout.history + frame * layout.frame
        spread(memory, at, neurons.rest, in_place, len(neurons.rest) - in_place)
    for lane in range(LANES):
        scratch.pending[lane], scratch.last_step[lane] = neurons.outputs, -1
        scratch.samples[lane] = min(first + lane, episodes.size - 1) // episodes.repeats
    for position, neuron in enumerate(neurons.neuron_at):
        scratch.heard[position] = False
        if neuron >= 0 and len(episodes.drive):
            at = layout.current + position * LANES
            gather(memory, at, episodes.drive[neuron], scratch.samples)
    for tile, awake in enumerate(work.synapses.tiles_awake):
        scratch.tiles_awake[tile] = awake
    if len(work.results.eligibility):
        own = work.results.eligibility[first // LANES]
        fill(own, 0, own.size - layout.kept_size, 0.0)
    seed_streams(scratch.generator, episodes.seed, episodes.first_index + first)


@helper
def _draw_noise(scratch: Any, work: Any, first: int, start: int, length: int) -> None:
    """Coloured noise runs a step ahead: the first step's goes into the state, and 0 comes last."""
    layout, episodes, memory = work.layout, work.episodes, scratch.memory
    ahead, neuron_at = layout.white >= 0, work.neurons.neuron_at
    for opening in range(ahead and start == 0, -1, -1):
        if len(episodes.noise):
            for row in range(length):
                at, step = layout.noises + row * layout.plane, start + row + ahead - opening
                copy_noise(memory, at, episodes.noise, first, step, neuron_at)
        elif episodes.noise_current == 0:
            fill(memory, layout.noises, length * layout.plane, 0.0)
        else:
            count = (2 if opening else layout.chunk) * layout.plane
            fill_normal(scratch.generator, memory, layout.noises, count, episodes.noise_current)
        if opening:
            copy(memory, layout.white, memory, layout.noises, layout.plane)
    if ahead and start + length == episodes.steps:
        fill(memory, layout.noises + (length - 1) * layout.plane, layout.plane, 0.0)


@inlined
def _step(scratch: Any, work: Any, first: int, step: int, row: int, head: int) -> None:
    layout, neurons, episodes, memory = work.layout, work.neurons, work.episodes, scratch.memory
    frame, recording = layout.history + head * layout.frame, work.results.recording
    if len(episodes.inputs):
        copy_inputs(memory, frame + layout.receptors, episodes.inputs, scratch.samples, step)
    if layout.awake >= 0 and step == episodes.window_step:
        fill(memory, layout.awake, layout.plane, 1.0)
    fill(memory, layout.sums, layout.sums_size, 0.0)
    add_sums(scratch, work.synapses, frame)
    for group in range(len(neurons.programs)):
        for value in range(neurons.programs[group, 2]):
            address = neurons.addresses[group, value]
            scratch.offsets[value] = address[0] + row * address[1] + head * address[2]
        program, count = neurons.programs[group, 0], neurons.programs[group, 1]
        call_program(program, memory, scratch.offsets, count)
    for quantity in range(len(recording) if recording.size else 0):
        source = frame + layout.frame if quantity else layout.voltage
        copy_out(recording[quantity], first, step + 1, memory, source, neurons.neuron_at)
