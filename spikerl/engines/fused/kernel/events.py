"""Records a step's spikes and faults."""

from typing import Any

from spikerl.engines.fused.codegen import LANES, inlined, load, nonzero_lanes, trailing_zeros

FAULT = -1


@inlined
def record_events(scratch: Any, work: Any, first: int, step: int, running: int) -> int:
    """`running` has a bit for each unfinished episode. Returns it anew, or FAULT."""
    memory, layout, episodes, results = scratch.memory, work.layout, work.episodes, work.results
    neuron_at = work.neurons.neuron_at
    for position in range(len(neuron_at)):
        events = nonzero_lanes(load(memory, layout.event + position * LANES)) & running
        if not events or neuron_at[position] < 0:
            continue
        neuron = neuron_at[position]
        if not scratch.heard[position]:
            scratch.heard[position] = True
            for projection in range(len(work.synapses.tiles)):
                scratch.tiles_awake[work.synapses.tiles[projection, position]] = True
        while events:
            lane = trailing_zeros(events)
            events &= events - 1
            offset = memory[layout.event + position * LANES + lane]
            if not offset > 0:
                fault = results.faults[first // LANES]
                fault[0], fault[1], fault[2] = step, neuron, -offset
                return FAULT
            count = results.spike_counts[first + lane, neuron]
            results.spike_counts[first + lane, neuron] = count + 1
            if count < results.spike_times.shape[2]:
                results.spike_times[first + lane, neuron, count] = step * episodes.dt + offset
            if episodes.stop_traces:
                memory[layout.tracing + position * LANES + lane] = 0.0
            if episodes.stop_early and count == 0 and neuron < work.neurons.outputs:
                scratch.pending[lane] -= 1
                if scratch.pending[lane] == 0:
                    scratch.last_step[lane] = step
                elif len(episodes.deciders) and episodes.deciders[first + lane] == neuron:
                    scratch.last_step[lane] = step + episodes.last_steps
    for lane in range(LANES if episodes.stop_early else 0):
        if scratch.last_step[lane] == step and running >> lane & 1:
            running &= ~(1 << lane)
            for position in range(len(neuron_at)):
                memory[layout.tracing + position * LANES + lane] = 0.0
    return running
