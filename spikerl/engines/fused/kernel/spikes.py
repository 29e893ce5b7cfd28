"""Records a step's spikes and faults."""

from spikerl.engines.fused.codegen import LANES, inlined, load, nonzero_lanes, trailing_zeros
from spikerl.engines.fused.kernel.arguments import (
    ABSENT,
    FAULT_CODE,
    FAULT_NEURON,
    FAULT_STEP,
    LAST_STEP,
    LOGGED,
    PENDING,
    RANK,
    SCANNED,
    TRAIN,
    Scratch,
    Work,
)

FAULT = -1
_ALL_BITS = -1


@inlined
def record_spikes(scratch: Scratch, work: Work, first: int, step: int, running: int) -> int:
    """`running` has a bit for each unfinished episode. Returns it anew, or FAULT."""
    memory = scratch.memory
    layout = work.layout
    wanted = running if layout.lanes > 1 else _ALL_BITS  # with one lane, a vector is of neurons
    for start in range(0, layout.plane, SCANNED):
        events = 0  # a bit for each float from `start` on
        for vector in range(0, min(SCANNED, layout.plane - start), LANES):
            nonzero = nonzero_lanes(load(memory, layout.event + start + vector))
            events |= (nonzero & wanted) << vector
        while events:
            at = start + trailing_zeros(events)
            events &= events - 1
            if not _record(scratch, work, first, step, at):
                return FAULT
    if work.episodes.stop_early or len(work.episodes.own_ends):
        for lane in range(layout.lanes):
            if work.results.ends[first + lane, LAST_STEP] == step and running >> lane & 1:
                running &= ~(1 << lane)
                for at in range(lane, layout.plane, layout.lanes):
                    memory[layout.eligibility_gain + at] = 0.0
    return running


@inlined
def _record(scratch: Scratch, work: Work, first: int, step: int, at: int) -> bool:
    """The event at this offset in the plane. Returns whether it is no fault."""
    layout = work.layout
    episodes = work.episodes
    results = work.results
    position, episode = (at, first) if layout.lanes == 1 else (at // LANES, first + at % LANES)
    neuron = work.neurons.neuron_at[position]
    if neuron == ABSENT:
        return True
    event = scratch.memory[layout.event + at]
    if not event > 0:
        fault = results.faults[first // layout.lanes]
        fault[FAULT_STEP] = step
        fault[FAULT_NEURON] = neuron
        fault[FAULT_CODE] = -event
        return False

    if not scratch.has_fired[position]:
        scratch.has_fired[position] = True
        for projection in range(len(work.synapses.tiles)):
            scratch.tiles_active[work.synapses.tiles[projection, position]] = True
    time = step * episodes.dt + event
    rank = results.spike_counts[episode, neuron]
    results.spike_counts[episode, neuron] = rank + 1
    if not len(results.first_spikes):
        entry = scratch.tally[LOGGED]
        scratch.log[TRAIN, entry] = episode * results.spike_counts.shape[1] + neuron
        scratch.log[RANK, entry] = rank
        scratch.log_times[entry] = time
        scratch.tally[LOGGED] = entry + 1
    elif rank == 0:
        results.first_spikes[episode, neuron] = time

    if episodes.until_first_spike:
        of_lane = layout.eligibility_gain + episode - first
        while position != ABSENT:
            scratch.memory[of_lane + position * layout.lanes] = 0.0
            position = work.neurons.next_in_cell[position]
    if episodes.stop_early and rank == 0 and neuron < work.neurons.outputs:
        end = results.ends[episode]
        end[PENDING] -= 1
        if end[PENDING] == 0:
            end[LAST_STEP] = step
        elif len(episodes.deciders) and episodes.deciders[episode] == neuron:
            end[LAST_STEP] = step + episodes.last_steps
    return True
