"""Takes a block up, from rest or from where it stood, and puts it down again."""

from typing import Any

from spikerl.engines.fused.codegen import helper
from spikerl.engines.fused.kernel.arguments import FRAME, LAST_STEP, PENDING
from spikerl.engines.fused.kernel.events import rebuild
from spikerl.engines.fused.kernel.noise import WORDS, seed_streams
from spikerl.engines.fused.kernel.planes import copy, copy_in, copy_out, fill, spread


@helper
def take_up(scratch: Any, work: Any, block: int, step: int) -> int:
    """Returns a bit for each episode that is still running."""
    layout, neurons, episodes, memory = work.layout, work.neurons, work.episodes, scratch.memory
    results, first, starting = work.results, block * layout.lanes, step == episodes.start
    in_place, loading = layout.noises // layout.plane, episodes.has_state or not starting
    spread(memory, 0, neurons.rest[:in_place], layout.lanes)
    for frame in range(layout.depth + 1):
        spread(memory, layout.history + frame * layout.frame, neurons.rest[in_place:], layout.lanes)
    fill(memory, layout.ring, layout.slots * layout.slot, 0.0)
    for plane in range(results.saved.shape[1] * loading):
        at = _saved_plane(layout, plane, step, layout.depth)
        copy_in(memory, at, results.saved[:, plane], first, work)
    if loading and starting and not episodes.has_sums:
        rebuild(memory, work, step, layout.history + layout.depth * layout.frame)
    if layout.awake >= 0 and step > episodes.window_step:
        fill(memory, layout.awake, layout.plane, 1.0)
    scratch.tally[FRAME], running = -1, 0
    seed_streams(scratch.generator[0], episodes.seed, episodes.first_index + first, layout.lanes)
    for lane in range(layout.lanes):
        episode, end = min(first + lane, episodes.size - 1), results.ends[first + lane]
        scratch.samples[lane] = sample = episode // episodes.repeats
        if starting:
            end[PENDING], end[LAST_STEP] = neurons.outputs, -1
        running |= (episode == first + lane and not 0 <= end[LAST_STEP] < step) << lane
        for word in range(WORDS * (episodes.has_noise or not starting)):
            scratch.generator[0, word * layout.lanes + lane] = results.streams[episode, word]
        for neuron in range(len(episodes.drive)):
            at = layout.current + neurons.position[neuron] * layout.lanes + lane
            memory[at] = episodes.drive[neuron, sample]
    for position in range(len(scratch.heard)):
        scratch.heard[position] = False
    for tile, awake in enumerate(work.synapses.tiles_awake):
        scratch.tiles_awake[tile] = awake or loading
    if starting and len(results.eligibility) and layout.lanes > 1:  # with one, it starts as zeros
        fill(results.eligibility[block], 0, results.eligibility[block].size, 0.0)
    return running


@helper
def put_down(scratch: Any, work: Any, block: int, step: int, head: int) -> None:
    layout, results, first = work.layout, work.results, block * work.layout.lanes
    if len(results.eligibility):
        own = results.eligibility[block]
        copy(own, own.size - layout.kept_size, scratch.memory, layout.kept, layout.kept_size)
    for plane in range(results.saved.shape[1]):
        at = _saved_plane(layout, plane, step, head)
        copy_out(results.saved[:, plane], first, scratch.memory, at, work)
    for lane in range(min(layout.lanes, len(results.streams) - first)):
        for word in range(WORDS):
            results.streams[first + lane, word] = scratch.generator[0, word * layout.lanes + lane]


@helper
def _saved_plane(layout: Any, index: int, step: int, head: int) -> int:
    """First those in place, then the frames' receptors from now back, then the ring's from now."""
    at = index * layout.plane
    if at < layout.noises:
        return at
    back, within = divmod(at - layout.noises, layout.receptors)
    if back <= layout.depth:
        return layout.history + (head - back) * layout.frame + within
    ahead, within = divmod(at - layout.noises - (layout.depth + 1) * layout.receptors, layout.slot)
    return layout.ring + (step + ahead) % layout.slots * layout.slot + within
