"""Delivers spikes as events, for the synapse types whose receptors only decay between them.

Such a type's sum of weight times receptor decays as they do, which the step sees to. What a
receptor gains beyond that decay, in the step of a spike and in the next, is added here: at once or,
with delays, to the ring's planes for the step in which it arrives. `kind` counts these types alone.
"""

import numpy as np

from spikerl.arrays import Floats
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
from spikerl.engines.fused.kernel.arguments import RECEPTOR, SCANNED, SUM, Scratch, Work
from spikerl.engines.fused.kernel.planes import fill


@inlined
def send(scratch: Scratch, work: Work, step: int, frame: int) -> None:
    """After this step, which read this frame."""
    layout = work.layout
    memory = scratch.memory
    recently = splat(np.float32(2.001 * work.episodes.dt))
    is_dense = len(work.events.dense) > 0
    senders = 0
    for start in range(0, layout.plane, SCANNED):
        fired = 0  # a bit for each float from `start` on
        for vector in range(0, min(SCANNED, layout.plane - start), LANES):
            fired |= lanes_below(load(memory, layout.age + start + vector), recently) << vector
        while fired:
            at = start + trailing_zeros(fired)
            fired &= fired - 1
            if is_dense:
                scratch.senders[senders] = at
                senders += 1
                continue
            for kind in range(len(work.events.loss)):
                gain = _gain(memory, work, kind, frame + layout.frame + at)
                _deliver(memory, work, kind, at, gain, step + 1)
    if senders:
        for kind in range(len(work.events.loss)):
            _deliver_together(scratch, work, kind, senders, frame + layout.frame)


@inlined
def _deliver_together(scratch: Scratch, work: Work, kind: int, senders: int, frame: int) -> None:
    """Through dense weights. Four vectors of sums stay in registers while all senders are added."""
    events = work.events
    memory = scratch.memory
    plane = work.layout.plane
    rows = scratch.sender_rows
    gains = scratch.sender_gains
    count = 0
    for index in range(senders):
        at = scratch.senders[index]
        rows[count] = (kind * plane + at) * plane
        gains[count] = _gain(memory, work, kind, frame + at)
        count += events.starts[kind, at + 1] > events.starts[kind, at]

    total = events.planes[kind, SUM]
    in_fours = plane - plane % (4 * LANES)
    for to in range(0, in_fours, 4 * LANES):
        first = load(memory, total + to)
        second = load(memory, total + to + LANES)
        third = load(memory, total + to + 2 * LANES)
        fourth = load(memory, total + to + 3 * LANES)
        for index in range(np.uintp(count)):
            row = rows[index] + to
            gain = splat(gains[index])
            first = multiply_add(load(events.dense, row), gain, first)
            second = multiply_add(load(events.dense, row + LANES), gain, second)
            third = multiply_add(load(events.dense, row + 2 * LANES), gain, third)
            fourth = multiply_add(load(events.dense, row + 3 * LANES), gain, fourth)
        store(memory, total + to, first)
        store(memory, total + to + LANES, second)
        store(memory, total + to + 2 * LANES, third)
        store(memory, total + to + 3 * LANES, fourth)
    for to in range(in_fours, plane, LANES):
        sums = load(memory, total + to)
        for index in range(np.uintp(count)):
            sums = multiply_add(load(events.dense, rows[index] + to), splat(gains[index]), sums)
        store(memory, total + to, sums)


@inlined
def receive(memory: Floats, work: Work, step: int) -> None:
    """Add what the ring holds for this step to the sums."""
    layout = work.layout
    events = work.events
    due = layout.ring + step % layout.ring_steps * layout.ring_step
    for kind in range(len(events.loss)):
        total = events.planes[kind, SUM]
        for at in range(0, layout.plane, LANES):
            arriving = load(memory, due + kind * layout.plane + at)
            store(memory, total + at, multiply_add(splat(1.0), arriving, load(memory, total + at)))
    fill(memory, due, layout.ring_step, 0.0)


@helper
def rebuild(memory: Floats, work: Work, step: int, frame: int) -> None:
    """The sums and the ring, which are empty, from the history before this step."""
    layout = work.layout
    events = work.events
    for kind in range(len(events.loss)):
        receptors = frame + events.planes[kind, RECEPTOR]
        for at in range(layout.plane):
            if not len(events.lags):
                _deliver(memory, work, kind, at, memory[receptors + at], step)
                continue
            position, lane = divmod(at, layout.lanes)
            for k in range(events.starts[kind, position], events.starts[kind, position + 1]):
                target = events.targets[k] + lane
                lag = events.lags[k]
                seen = memory[receptors + at - lag * layout.frame]
                memory[events.planes[kind, SUM] + target] += events.weights[k] * seen
                for ahead in range(1, lag + 1):
                    gain = _gain(memory, work, kind, frame + (ahead - lag) * layout.frame + at)
                    due = layout.ring + (step + ahead) % layout.ring_steps * layout.ring_step
                    memory[due + kind * layout.plane + target] += events.weights[k] * gain


@inlined
def _gain(memory: Floats, work: Work, kind: int, at: int) -> np.float32:
    """What a receptor in a frame has beyond the decay of that in the frame before."""
    at += work.events.planes[kind, RECEPTOR]
    before = memory[np.uintp(at - work.layout.frame)]
    return memory[np.uintp(at)] - before + work.events.loss[kind] * before


@inlined
def _deliver(memory: Floats, work: Work, kind: int, at: int, gain: np.float32, step: int) -> None:
    """From the neuron at this offset in a plane, for synapses without delay to see in this step.

    Indices are unsigned, or Numba would test each for a minus.
    """
    layout = work.layout
    events = work.events
    position, lane = (at, 0) if layout.lanes == 1 else (at // LANES, at % LANES)
    total = events.planes[kind, SUM] + lane
    start = events.starts[kind, position]
    end = events.starts[kind, position + 1]
    if len(events.dense) and end > start:
        row = (kind * layout.plane + position) * layout.plane
        gains = splat(gain)
        for to in range(0, layout.plane, LANES):
            weights = load(events.dense, row + to)
            store(memory, total + to, multiply_add(weights, gains, load(memory, total + to)))
    elif len(events.lags):
        now = step % layout.ring_steps
        ring = layout.ring + kind * layout.plane + lane
        for k in range(np.uintp(start), np.uintp(end)):
            due = now + events.lags[k]
            if due >= layout.ring_steps:
                due -= layout.ring_steps
            target = np.uintp(ring + due * layout.ring_step + events.targets[k])
            memory[target] += events.weights[k] * gain
    else:
        for k in range(np.uintp(start), np.uintp(end)):
            memory[np.uintp(total + events.targets[k])] += events.weights[k] * gain
