"""The kernel's sums over synapses: forward for currents, and backward for eligibility.

`frame` is the offset in memory of the step's frame, or of the chunk's first.
"""

from spikerl.arrays import Floats
from spikerl.engines.fused.codegen import LANES, helper, inlined, load, nonzero_lanes
from spikerl.engines.fused.kernel.arguments import (
    ABSENT,
    BUNDLE,
    END,
    FACTORS,
    POST,
    ROWS,
    SHIFT,
    START,
    TARGET,
    TILE,
    Layout,
    Scratch,
    Synapses,
    Work,
)
from spikerl.engines.fused.kernel.segments import segment_eligibility, segment_sum


@inlined
def add_sums(scratch: Scratch, work: Work, frame: int, with_inputs: bool) -> None:
    synapses = work.synapses
    lanes = work.layout.lanes
    for index in range(len(synapses.segments)):
        segment = synapses.segments[index]
        target = synapses.plane_offsets[segment[BUNDLE], TARGET]
        wanted = target != ABSENT and (with_inputs or segment[BUNDLE] != synapses.input_bundle)
        if wanted and scratch.tiles_active[segment[TILE]]:
            segment_sum(
                rows=segment[ROWS],
                lanes=lanes,
                memory=scratch.memory,
                target=target + segment[POST] * lanes,
                frame=frame,
                sources=synapses.source_offsets,
                weights=synapses.weights,
                shift=segment[SHIFT],
                start=segment[START],
                end=segment[END],
            )


@inlined
def note_eligible(scratch: Scratch, layout: Layout) -> None:
    for position in range(len(scratch.eligible)):
        if layout.lanes == 1:
            scratch.eligible[position] = scratch.memory[layout.eligibility_gain + position] != 0
        else:
            gains = load(scratch.memory, layout.eligibility_gain + position * LANES)
            scratch.eligible[position] = nonzero_lanes(gains) != 0


@helper
def add_eligibility(
    eligibility: Floats,
    scratch: Scratch,
    layout: Layout,
    synapses: Synapses,
    frame: int,
    steps: int,
) -> None:
    """Add a chunk's postsynaptic factors times its presynaptic frames."""
    for index in range(synapses.plastic_segments):
        segment = synapses.segments[index]
        eligible = False
        for row in range(segment[ROWS]):
            eligible |= scratch.eligible[segment[POST] + row]
        if eligible and scratch.tiles_active[segment[TILE]]:
            segment_eligibility(
                rows=segment[ROWS],
                lanes=layout.lanes,
                eligibility=eligibility,
                memory=scratch.memory,
                factors=synapses.plane_offsets[segment[BUNDLE], FACTORS]
                + segment[POST] * layout.lanes,
                frame=frame,
                plane_size=layout.plane,
                frame_size=layout.frame,
                steps=steps,
                sources=synapses.source_offsets,
                shift=segment[SHIFT],
                start=segment[START],
                end=segment[END],
            )
