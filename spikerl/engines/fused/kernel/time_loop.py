"""The time loop, compiled once for all models: it reaches neurons through function pointers.

plan/layout.py explains its terms, and arguments.py what it is given.
"""

from typing import Any

import numpy as np

from spikerl.engines.fused.codegen import call_program, compile_kernel, helper, inlined, take_ticket
from spikerl.engines.fused.kernel.arguments import FRAME, LOGGED, SPENT
from spikerl.engines.fused.kernel.blocks import put_down, take_up
from spikerl.engines.fused.kernel.events import receive, send
from spikerl.engines.fused.kernel.noise import draw_chunk
from spikerl.engines.fused.kernel.planes import copy, copy_out, fill
from spikerl.engines.fused.kernel.projections import add_eligibility, add_sums, note_traced
from spikerl.engines.fused.kernel.spikes import FAULT, record_spikes


@compile_kernel
def simulate_blocks(scratch: Any, work: Any) -> None:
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
def _turn_is_over(scratch: Any, work: Any) -> bool:
    """Python then empties the log, shows progress and heeds signals."""
    room = len(scratch.log_times) - scratch.tally[LOGGED]
    return (
        scratch.tally[SPENT] >= work.episodes.quota or room < work.layout.chunk * work.layout.plane
    )


@inlined
def _simulate(scratch: Any, work: Any, block: int) -> bool:
    """Returns whether it met no fault."""
    layout, episodes, results, memory = work.layout, work.episodes, work.results, scratch.memory
    first, step, head = block * layout.lanes, results.reached[block], layout.depth
    running = take_up(scratch, work, block, step)
    while running and step < episodes.stretch_stop:
        if head + layout.chunk >= layout.frames:
            recent = layout.history + (head - layout.depth) * layout.frame
            copy(memory, layout.history, memory, recent, (layout.depth + 1) * layout.frame)
            head = layout.depth
        length, row = draw_chunk(scratch, work, first, step), 0
        if len(results.eligibility):
            note_traced(scratch, layout)
        while running and row < length:
            _step(scratch, work, first, step + row, row, head + row)
            running = record_spikes(scratch, work, first, step + row, running)
            if running == FAULT:
                return False
            row += 1
        if len(results.eligibility):
            frame = layout.history + head * layout.frame
            add_eligibility(results.eligibility[block], scratch, layout, work.synapses, frame, row)
        if len(results.input_factors):
            at, size = (step - episodes.stretch_start) * layout.plane, row * layout.plane
            copy(results.input_factors[block], at, memory, layout.noises, size)
        head, step = head + row, step + row
        scratch.tally[SPENT] += row
        if len(results.saved) and _turn_is_over(scratch, work):
            break
    if len(results.input_factors) and not running:
        at, own = (step - episodes.stretch_start) * layout.plane, results.input_factors[block]
        fill(own, at, own.size - at, 0.0)
    put_down(scratch, work, block, step, head)
    results.reached[block] = step if running else episodes.stop
    return True


@inlined
def _step(scratch: Any, work: Any, first: int, step: int, row: int, head: int) -> None:
    layout, neurons, episodes, memory = work.layout, work.neurons, work.episodes, scratch.memory
    frame = layout.history + head * layout.frame
    with_inputs = len(episodes.frames) > 0 and _take_inputs(scratch, work, step, frame)
    if layout.awake >= 0 and step == episodes.window_step:
        fill(memory, layout.awake, layout.plane, 1.0)
    for stimulus in range(episodes.levels.shape[1]):
        at = layout.levels + stimulus * layout.plane
        level = episodes.levels[step - episodes.stretch_start, stimulus]
        if memory[at] != level:
            fill(memory, at, layout.plane, level)
    if layout.slots:
        receive(memory, work, step)
    if layout.sums_size or with_inputs:
        fill(memory, layout.sums, layout.sums_size, 0.0)
        add_sums(scratch, work, frame, with_inputs)
    if len(work.samples.values) and step % work.samples.every == 0:
        _take_samples(memory, work, first, step, frame)
    for group in range(len(neurons.programs)):
        offsets = scratch.offsets[group]
        for index in range(neurons.programs[group, 2]):
            value = neurons.moving[group, index]
            address = neurons.addresses[group, value]
            offsets[value] = address[0] + row * address[1] + head * address[2]
        call_program(neurons.programs[group, 0], memory, offsets, neurons.programs[group, 1])
    if len(work.events.loss):
        send(memory, work, step, frame)
    if len(work.results.bins):
        done = step + 1 - episodes.start
        if done % episodes.bin == 0 or step + 1 == episodes.stop:
            _close_bin(memory, work, first, (done - 1) // episodes.bin)


@inlined
def _take_inputs(scratch: Any, work: Any, step: int, frame: int) -> bool:
    """Returns whether their sums must be taken anew."""
    layout, episodes, memory = work.layout, work.episodes, scratch.memory
    own = episodes.frames[step - episodes.stretch_start]
    # An eligibility for each input synapse needs them in every frame.
    if own == scratch.tally[FRAME] and not len(work.results.eligibility):
        return False
    scratch.tally[FRAME] = own
    for lane in range(layout.lanes):
        values = episodes.inputs[scratch.samples[lane], own]
        if episodes.direct:
            for neuron, position in enumerate(work.neurons.position):
                at = layout.current + position * layout.lanes + lane
                memory[np.uintp(at)] = values[np.uintp(neuron)]
        else:
            for column in range(len(values)):
                memory[frame + layout.receptors + column * layout.lanes + lane] = values[column]
    if not episodes.direct:
        fill(memory, layout.current, layout.plane, 0.0)
    return not episodes.direct


@helper
def _take_samples(memory: Any, work: Any, first: int, step: int, frame: int) -> None:
    samples = work.samples
    for quantity in range(len(samples.values)):
        for lane in range(min(work.layout.lanes, work.episodes.size - first)):
            own = samples.values[quantity, first + lane, (step - samples.first) // samples.every]
            start = frame * samples.in_frame[quantity] + lane
            for index, offset in enumerate(samples.offsets[quantity]):
                own[index] = memory[start + offset] if offset >= 0 else np.nan


@helper
def _close_bin(memory: Any, work: Any, first: int, index: int) -> None:
    layout, bins = work.layout, work.results.bins
    for plane in range(len(bins)):
        copy_out(bins[plane, :, index], first, memory, layout.kept + plane * layout.plane, work)
    fill(memory, layout.kept, layout.kept_size, 0.0)
