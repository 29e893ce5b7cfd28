"""Delivers spikes as events, on the channels whose receptors only decay between them.

Such a channel's sum of weight times receptor decays as they do, which the step sees to. What a
receptor gains beyond that decay, in the step of a spike and in the next, is added here: at once or,
with delays, to the ring's slot for the step in which it arrives.
"""

from typing import Any

import numpy as np

from spikerl.engines.fused.codegen import (
    LANES,
    helper,
    inlined,
    lanes_below,
    load,
    multiply_add,
    splat,
    store,
    trailing_zeros,
)
from spikerl.engines.fused.kernel.arguments import RECEPTOR, SCANNED, SUM
from spikerl.engines.fused.kernel.planes import fill


@inlined
def send(memory: Any, work: Any, step: int, frame: int) -> None:
    """After this step, which read this frame."""
    layout, events = work.layout, work.events
    recently = splat(np.float32(2.001 * work.episodes.dt))
    for start in range(0, layout.plane, SCANNED):
        fired = 0
        for vector in range(0, min(SCANNED, layout.plane - start), LANES):
            fired |= lanes_below(load(memory, layout.age + start + vector), recently) << vector
        while fired:
            at = start + trailing_zeros(fired)
            fired &= fired - 1
            for channel in range(len(events.loss)):
                gain = _gain(memory, work, channel, frame + layout.frame + at)
                _deliver(memory, work, channel, at, gain, step + 1)


@inlined
def receive(memory: Any, work: Any, step: int) -> None:
    layout, events = work.layout, work.events
    slot = layout.ring + step % layout.slots * layout.slot
    for channel in range(len(events.loss)):
        total, due = events.planes[channel, SUM], slot + channel * layout.plane
        for at in range(0, layout.plane, LANES):
            store(
                memory,
                total + at,
                multiply_add(splat(1.0), load(memory, due + at), load(memory, total + at)),
            )
    fill(memory, slot, layout.slot, 0.0)


@helper
def rebuild(memory: Any, work: Any, step: int, frame: int) -> None:
    """The sums and the ring, which are empty, from the history before this step."""
    layout, events = work.layout, work.events
    for channel in range(len(events.loss)):
        receptors = frame + events.planes[channel, RECEPTOR]
        for at in range(layout.plane):
            if not len(events.lags):
                _deliver(memory, work, channel, at, memory[receptors + at], step)
                continue
            position, lane = at // layout.lanes, at % layout.lanes
            for k in range(events.starts[channel, position], events.starts[channel, position + 1]):
                target, weight, lag = events.targets[k] + lane, events.weights[k], events.lags[k]
                seen = memory[receptors + at - lag * layout.frame]
                memory[events.planes[channel, SUM] + target] += weight * seen
                for ahead in range(1, lag + 1):
                    gain = _gain(memory, work, channel, frame + (ahead - lag) * layout.frame + at)
                    slot = layout.ring + (step + ahead) % layout.slots * layout.slot
                    memory[slot + channel * layout.plane + target] += weight * gain


@inlined
def _gain(memory: Any, work: Any, channel: int, at: int) -> Any:
    """What a receptor in a frame has beyond the decay of that in the frame before."""
    at += work.events.planes[channel, RECEPTOR]
    before = memory[np.uintp(at - work.layout.frame)]
    return memory[np.uintp(at)] - before + work.events.loss[channel] * before


@inlined
def _deliver(memory: Any, work: Any, channel: int, at: int, gain: Any, step: int) -> None:
    """From the neuron at this offset in a plane, for synapses without delay to see in this step."""
    layout, events = work.layout, work.events
    position, lane = (at, 0) if layout.lanes == 1 else (at // LANES, at % LANES)
    total = events.planes[channel, SUM] + lane
    start, end = events.starts[channel, position], events.starts[channel, position + 1]
    if len(events.dense) and end > start:
        row, size = (channel * layout.plane + position) * layout.plane, splat(gain)
        for to in range(0, layout.plane, LANES):
            weights = load(events.dense, row + to)
            store(memory, total + to, multiply_add(weights, size, load(memory, total + to)))
    elif len(events.lags):
        now, ring = step % layout.slots, layout.ring + channel * layout.plane + lane
        for k in range(np.uintp(start), np.uintp(end)):
            slot = now + events.lags[k]
            slot -= layout.slots * (slot >= layout.slots)
            memory[np.uintp(ring + slot * layout.slot + events.targets[k])] += (
                events.weights[k] * gain
            )
    else:
        for k in range(np.uintp(start), np.uintp(end)):  # unsigned, or Numba tests for a minus
            memory[np.uintp(total + events.targets[k])] += events.weights[k] * gain
