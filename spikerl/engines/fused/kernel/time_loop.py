"""The time loop, compiled once for all models: it reaches neurons through function pointers.

plan/layout.py explains its terms, and arguments.py what it is given. `first` is always the first
episode of the block, and `head` the index of the current frame in the history.
"""

import numpy as np

from spikerl.arrays import Floats
from spikerl.engines.fused.codegen import call_program, compile_kernel, helper, inlined, take_ticket
from spikerl.engines.fused.kernel.arguments import (
    ABSENT,
    COUNT,
    ENTRY,
    INPUT_ROW,
    LOGGED,
    MOVING,
    ORIGIN,
    PER_FRAME,
    PER_STEP,
    SPENT,
    Scratch,
    Work,
)
from spikerl.engines.fused.kernel.blocks import load_block, save_block
from spikerl.engines.fused.kernel.events import receive, send
from spikerl.engines.fused.kernel.noise import draw_chunk
from spikerl.engines.fused.kernel.planes import copy, copy_out, fill
from spikerl.engines.fused.kernel.projections import add_eligibility, add_sums, note_eligible
from spikerl.engines.fused.kernel.spikes import FAULT, record_spikes


@compile_kernel
def simulate_blocks(scratch: Scratch, work: Work) -> None:
    """Take blocks to the stretch's end, until none is left or this thread's turn is over."""
    results = work.results
    while not _turn_is_over(scratch, work):
        block = take_ticket(results.next_block)
        if block >= len(results.reached):
            return
        unfinished = results.reached[block] < work.episodes.stretch_stop
        if unfinished and not _simulate(scratch, work, block):
            return


@inlined
def _turn_is_over(scratch: Scratch, work: Work) -> bool:
    """Python then empties the log, shows progress and heeds signals."""
    room = len(scratch.log_times) - scratch.tally[LOGGED]
    log_is_full = room < work.layout.chunk * work.layout.plane
    return scratch.tally[SPENT] >= work.episodes.quota or log_is_full


@inlined
def _simulate(scratch: Scratch, work: Work, block: int) -> bool:
    """Chunk by chunk. Returns whether it met no fault."""
    layout = work.layout
    episodes = work.episodes
    results = work.results
    memory = scratch.memory
    first = block * layout.lanes
    step = results.reached[block]
    head = layout.depth
    running = load_block(scratch, work, block, step)  # a bit for each episode
    while running and step < episodes.stretch_stop:
        if head + layout.chunk >= layout.frames:  # slide the history back to its start
            recent = layout.history + (head - layout.depth) * layout.frame
            copy(memory, layout.history, memory, recent, (layout.depth + 1) * layout.frame)
            head = layout.depth
        length = draw_chunk(scratch, work, first, step)
        if len(results.eligibility):
            note_eligible(scratch, layout)

        done = 0
        while running and done < length:
            _step(scratch, work, first, step + done, done, head + done)
            running = record_spikes(scratch, work, first, step + done, running)
            if running == FAULT:
                return False
            done += 1

        if len(results.eligibility):
            frame = layout.history + head * layout.frame
            add_eligibility(results.eligibility[block], scratch, layout, work.synapses, frame, done)
        if len(results.input_factors):
            to = (step - episodes.stretch_start) * layout.plane
            copy(results.input_factors[block], to, memory, layout.noise, done * layout.plane)
        head += done
        step += done
        scratch.tally[SPENT] += done
        if len(results.saved) and _turn_is_over(scratch, work):
            break

    if len(results.input_factors) and not running:  # the steps that it has skipped count nothing
        factors = results.input_factors[block]
        end = (step - episodes.stretch_start) * layout.plane
        fill(factors, end, factors.size - end, 0.0)
    save_block(scratch, work, block, step, head)
    results.reached[block] = step if running else episodes.stop
    return True


@inlined
def _step(scratch: Scratch, work: Work, first: int, step: int, row: int, head: int) -> None:
    """Lay out what the step is given, run it, and send its spikes. `row` counts in the chunk."""
    layout = work.layout
    episodes = work.episodes
    memory = scratch.memory
    frame = layout.history + head * layout.frame

    inputs_changed = len(episodes.input_rows) > 0 and _load_inputs(scratch, work, step, frame)
    if layout.awake != ABSENT and step == episodes.window_step:
        fill(memory, layout.awake, layout.plane, 1.0)
    for stimulus in range(episodes.levels.shape[1]):
        plane = layout.levels + stimulus * layout.plane
        level = episodes.levels[step - episodes.stretch_start, stimulus]
        if memory[plane] != level:
            fill(memory, plane, layout.plane, level)
    if layout.ring_steps:
        receive(memory, work, step)
    if layout.sums_size or inputs_changed:
        fill(memory, layout.sums, layout.sums_size, 0.0)
        add_sums(scratch, work, frame, inputs_changed)
    if len(work.recording.values) and step % work.recording.every == 0:
        _record(memory, work, first, step, frame)

    _run_programs(scratch, work, row, head)

    if len(work.events.loss):
        send(scratch, work, step, frame)
    if len(work.results.bins):
        done = step + 1 - episodes.start
        if done % episodes.bin == 0 or step + 1 == episodes.stop:
            _close_bin(memory, work, first, (done - 1) // episodes.bin)


@inlined
def _run_programs(scratch: Scratch, work: Work, row: int, head: int) -> None:
    neurons = work.neurons
    for number in range(len(neurons.programs)):
        program = neurons.programs[number]
        offsets = scratch.offsets[number]
        for index in range(program[MOVING]):
            value = neurons.moving[number, index]
            address = neurons.addresses[number, value]
            offsets[value] = address[ORIGIN] + row * address[PER_STEP] + head * address[PER_FRAME]
        call_program(program[ENTRY], scratch.memory, offsets, program[COUNT])


@inlined
def _load_inputs(scratch: Scratch, work: Work, step: int, frame: int) -> bool:
    """Those that vary. Returns whether their weighted sums must be taken anew."""
    layout = work.layout
    episodes = work.episodes
    memory = scratch.memory
    row = episodes.input_rows[step - episodes.stretch_start]
    # An eligibility for each input synapse needs them in every frame.
    if row == scratch.tally[INPUT_ROW] and not len(work.results.eligibility):
        return False
    scratch.tally[INPUT_ROW] = row
    for lane in range(layout.lanes):
        values = episodes.inputs[scratch.samples[lane], row]
        if episodes.direct:
            for neuron, position in enumerate(work.neurons.position_of):
                at = layout.input_current + position * layout.lanes + lane
                memory[np.uintp(at)] = values[np.uintp(neuron)]
        else:
            for column in range(len(values)):
                memory[frame + layout.receptors + column * layout.lanes + lane] = values[column]
    if not episodes.direct:
        fill(memory, layout.input_current, layout.plane, 0.0)
    return not episodes.direct


@helper
def _record(memory: Floats, work: Work, first: int, step: int, frame: int) -> None:
    recording = work.recording
    sample = (step - recording.first) // recording.every
    for source in range(len(recording.values)):
        origin = frame if recording.in_frame[source] else 0
        for lane in range(min(work.layout.lanes, work.episodes.size - first)):
            values = recording.values[source, first + lane, sample]
            for index, offset in enumerate(recording.offsets[source]):
                values[index] = np.nan if offset == ABSENT else memory[origin + offset + lane]


@helper
def _close_bin(memory: Floats, work: Work, first: int, bin: int) -> None:
    layout = work.layout
    bins = work.results.bins
    for total in range(len(bins)):
        copy_out(bins[total, :, bin], first, memory, layout.totals + total * layout.plane, work)
    fill(memory, layout.totals, layout.totals_size, 0.0)
