"""Records a step's spikes and faults."""

from typing import Any

from spikerl.engines.fused.codegen import LANES, inlined, load, nonzero_lanes, trailing_zeros
from spikerl.engines.fused.kernel.arguments import LAST_STEP, LOGGED, PENDING, SCANNED

FAULT = -1


@inlined
def record_spikes(scratch: Any, work: Any, first: int, step: int, running: int) -> int:
    """`running` has a bit for each unfinished episode. Returns it anew, or FAULT."""
    memory, layout, ends = scratch.memory, work.layout, work.results.ends
    wanted = running if layout.lanes > 1 else -1
    for start in range(0, layout.plane, SCANNED):
        events = 0
        for vector in range(0, min(SCANNED, layout.plane - start), LANES):
            own = nonzero_lanes(load(memory, layout.event + start + vector))
            events |= (own & wanted) << vector
        while events:
            at = start + trailing_zeros(events)
            events &= events - 1
            if not _record(scratch, work, first, step, at):
                return FAULT
    for lane in range(layout.lanes if work.episodes.stop_early else 0):
        if ends[first + lane, LAST_STEP] == step and running >> lane & 1:
            running &= ~(1 << lane)
            for at in range(lane, layout.plane, layout.lanes):
                memory[layout.tracing + at] = 0.0
    return running


@inlined
def _record(scratch: Any, work: Any, first: int, step: int, at: int) -> bool:
    """The event at this offset in the plane. Returns whether it is no fault."""
    memory, layout, episodes, results = scratch.memory, work.layout, work.episodes, work.results
    position, episode = (at, first) if layout.lanes == 1 else (at // LANES, first + at % LANES)
    neuron, offset = work.neurons.neuron_at[position], memory[layout.event + at]
    if neuron < 0:
        return True
    if not offset > 0:
        fault = results.faults[first // layout.lanes]
        fault[0], fault[1], fault[2] = step, neuron, -offset
        return False
    if not scratch.heard[position]:
        scratch.heard[position] = True
        for projection in range(len(work.synapses.tiles)):
            scratch.tiles_awake[work.synapses.tiles[projection, position]] = True
    count, time = results.spike_counts[episode, neuron], step * episodes.dt + offset
    results.spike_counts[episode, neuron] = count + 1
    if not len(results.first_spikes):
        entry = scratch.tally[LOGGED]
        scratch.log[0, entry] = episode * results.spike_counts.shape[1] + neuron
        scratch.log[1, entry], scratch.log_times[entry] = count, time
        scratch.tally[LOGGED] = entry + 1
    elif count == 0:
        results.first_spikes[episode, neuron] = time
    if episodes.stop_traces:
        memory[layout.tracing + at] = 0.0
    if episodes.stop_early and count == 0 and neuron < work.neurons.outputs:
        end = results.ends[episode]
        end[PENDING] -= 1
        if end[PENDING] == 0:
            end[LAST_STEP] = step
        elif len(episodes.deciders) and episodes.deciders[episode] == neuron:
            end[LAST_STEP] = step + episodes.last_steps
    return True
