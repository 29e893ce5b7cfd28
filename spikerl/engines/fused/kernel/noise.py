"""Fills a chunk's planes with noise."""

from spikerl.engines.fused.codegen import helper
from spikerl.engines.fused.kernel.arguments import ABSENT, Scratch, Words, Work
from spikerl.engines.fused.kernel.gaussian import fill_normal, fill_normal_of_one
from spikerl.engines.fused.kernel.planes import copy, copy_in, fill


@helper
def draw_chunk(scratch: Scratch, work: Work, first: int, step: int) -> int:
    """Fill the planes of noise for some steps from this one, and return how many they are.

    The generator gives an even step and the odd one after it together. So that a simulation can
    pause between the two, a chunk is either whole pairs or one step, and after an even step by
    itself the generator is put back to before its pair.

    Coloured noise runs a step ahead: 0 comes last, and what would have come is set aside.
    """
    layout = work.layout
    episodes = work.episodes
    memory = scratch.memory
    is_odd = step % 2 == 1
    left = min(layout.chunk, episodes.stretch_stop - step)
    length = 1 if is_odd or left == 1 else left - left % 2
    coloured = layout.white_noise != ABSENT

    if coloured and step == episodes.start:
        if episodes.has_noise:
            copy(memory, layout.noise, memory, layout.next_noise, layout.plane)
        else:
            _fill_planes(scratch, work, first, step, 2)
        copy(memory, layout.white_noise, memory, layout.noise, layout.plane)

    splits_pair = length == 1 and not is_odd
    if splits_pair:
        _copy_words(scratch.spare_generator, scratch.generator)
    even_step = step - step % 2
    _fill_planes(scratch, work, first, even_step + 1 if coloured else even_step, max(2, length))
    if is_odd:
        copy(memory, layout.noise, memory, layout.noise + layout.plane, layout.plane)
    if splits_pair:
        _copy_words(scratch.generator, scratch.spare_generator)

    if coloured and step + length == episodes.stop:
        last = layout.noise + (length - 1) * layout.plane
        copy(memory, layout.next_noise, memory, last, layout.plane)
        fill(memory, last, layout.plane, 0.0)
    return length


@helper
def _copy_words(target: Words, source: Words) -> None:
    for word in range(len(source)):
        target[word] = source[word]


@helper
def _fill_planes(scratch: Scratch, work: Work, first: int, step: int, count: int) -> None:
    layout = work.layout
    episodes = work.episodes
    memory = scratch.memory
    deviation = episodes.noise_current
    if len(episodes.noise):
        fill(memory, layout.noise, count * layout.plane, 0.0)
        for row in range(count):
            given = step + row - episodes.start
            if 0 <= given < episodes.noise.shape[1]:
                plane = layout.noise + row * layout.plane
                copy_in(memory, plane, episodes.noise[:, given], first, work)
    elif deviation == 0:  # the planes hold zeros, and nothing else gets into them
        return
    elif layout.lanes > 1:
        fill_normal(scratch.generator, memory, layout.noise, count * layout.plane, deviation)
    else:  # drawn as for a lane of a larger block, whose groups are padded differently
        numbers = count * layout.drawn_positions
        fill_normal_of_one(scratch.generator, memory, layout.drawn, numbers, deviation)
        starts = work.neurons.group_starts
        drawn_starts = work.neurons.drawn_starts
        for row in range(count):
            for group in range(len(starts) - 1):
                to = layout.noise + row * layout.plane + starts[group]
                drawn = layout.drawn + row * layout.drawn_positions + drawn_starts[group]
                copy(memory, to, memory, drawn, starts[group + 1] - starts[group])
