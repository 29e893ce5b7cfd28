"""Loads a block into a thread's memory, from rest or from where it stood, and saves it again."""

from spikerl.arrays import Floats
from spikerl.engines.fused.codegen import helper
from spikerl.engines.fused.kernel.arguments import (
    ABSENT,
    INPUT_ROW,
    LAST_STEP,
    PENDING,
    Layout,
    Scratch,
    Work,
)
from spikerl.engines.fused.kernel.events import rebuild
from spikerl.engines.fused.kernel.gaussian import WORDS, seed_streams
from spikerl.engines.fused.kernel.planes import copy, copy_in, copy_out, fill, spread


@helper
def load_block(scratch: Scratch, work: Work, block: int, step: int) -> int:
    """Returns a bit for each episode that is still running."""
    layout = work.layout
    episodes = work.episodes
    results = work.results
    memory = scratch.memory
    first = block * layout.lanes
    starting = step == episodes.start
    from_saved = episodes.has_state or not starting

    _set_to_rest(memory, work)
    if from_saved:
        for plane in range(results.saved.shape[1]):
            at = _saved_plane(layout, plane, step, layout.depth)
            copy_in(memory, at, results.saved[:, plane], first, work)
    if from_saved and starting and not episodes.has_sums:
        rebuild(memory, work, step, layout.history + layout.depth * layout.frame)
    if layout.awake != ABSENT and step > episodes.window_step:
        fill(memory, layout.awake, layout.plane, 1.0)

    scratch.tally[INPUT_ROW] = ABSENT
    for position in range(len(scratch.has_fired)):
        scratch.has_fired[position] = False
    for tile, active in enumerate(work.synapses.tiles_active):
        scratch.tiles_active[tile] = active or from_saved
    if starting and len(results.eligibility) and layout.lanes > 1:  # with one, it starts as zeros
        fill(results.eligibility[block], 0, results.eligibility[block].size, 0.0)
    return _load_lanes(scratch, work, first, step)


@helper
def save_block(scratch: Scratch, work: Work, block: int, step: int, head: int) -> None:
    layout = work.layout
    results = work.results
    first = block * layout.lanes
    if len(results.eligibility):
        eligibility = results.eligibility[block]
        after_slots = eligibility.size - layout.totals_size
        copy(eligibility, after_slots, scratch.memory, layout.totals, layout.totals_size)
    for plane in range(results.saved.shape[1]):
        at = _saved_plane(layout, plane, step, head)
        copy_out(results.saved[:, plane], first, scratch.memory, at, work)
    for lane in range(min(layout.lanes, len(results.streams) - first)):
        for word in range(WORDS):
            results.streams[first + lane, word] = scratch.generator[word * layout.lanes + lane]


@helper
def _set_to_rest(memory: Floats, work: Work) -> None:
    layout = work.layout
    rest = work.neurons.rest
    in_place = layout.noise // layout.plane
    spread(memory, 0, rest[:in_place], layout.lanes)
    for frame in range(layout.depth + 1):
        spread(memory, layout.history + frame * layout.frame, rest[in_place:], layout.lanes)
    fill(memory, layout.ring, layout.ring_steps * layout.ring_step, 0.0)


@helper
def _load_lanes(scratch: Scratch, work: Work, first: int, step: int) -> int:
    """Each one's sample, noise and steady current. Returns a bit for each that is running."""
    layout = work.layout
    episodes = work.episodes
    results = work.results
    starting = step == episodes.start
    seed_streams(scratch.generator, episodes.seed, episodes.first_index + first, layout.lanes)
    running = 0
    for lane in range(layout.lanes):
        episode = min(first + lane, episodes.size - 1)  # spare lanes repeat the last
        sample = episode // episodes.repeats
        scratch.samples[lane] = sample
        end = results.ends[first + lane]
        if starting:
            end[PENDING] = work.neurons.outputs
            end[LAST_STEP] = episodes.own_ends[episode] if len(episodes.own_ends) else ABSENT
        if episode == first + lane and not 0 <= end[LAST_STEP] < step:
            running |= 1 << lane
        if episodes.has_noise or not starting:
            for word in range(WORDS):
                scratch.generator[word * layout.lanes + lane] = results.streams[episode, word]
        for neuron in range(len(episodes.steady_current)):
            at = layout.input_current + work.neurons.position_of[neuron] * layout.lanes + lane
            scratch.memory[at] = episodes.steady_current[neuron, sample]
    return running


@helper
def _saved_plane(layout: Layout, index: int, step: int, head: int) -> int:
    """Where in memory a plane of Results.saved is.

    First come those in place, then the frames' receptors from now back, then the ring from now on.
    """
    at = index * layout.plane
    if at < layout.noise:
        return at
    at -= layout.noise
    back, within = divmod(at, layout.receptors)
    if back <= layout.depth:
        return layout.history + (head - back) * layout.frame + within
    at -= (layout.depth + 1) * layout.receptors
    ahead, within = divmod(at, layout.ring_step)
    return layout.ring + (step + ahead) % layout.ring_steps * layout.ring_step + within
