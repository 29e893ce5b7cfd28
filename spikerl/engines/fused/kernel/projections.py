"""The kernel's sums over synapses: forward for currents, and backward for eligibility.

`frame` is the offset in memory of the step's frame, or of the chunk's first.
"""

from typing import Any

from spikerl.engines.fused.codegen import LANES, helper, inlined, load, nonzero_lanes
from spikerl.engines.fused.kernel.arguments import (
    BUNDLE,
    END,
    FACTORS,
    POST,
    ROWS,
    SHIFT,
    START,
    TARGET,
    TILE,
)
from spikerl.engines.fused.kernel.segments import segment_conductance, segment_eligibility


@inlined
def add_sums(scratch: Any, work: Any, frame: int, with_inputs: bool) -> None:
    synapses, lanes = work.synapses, work.layout.lanes
    for index in range(len(synapses.segments)):
        each = synapses.segments[index]
        target = synapses.planes[each[BUNDLE], TARGET]
        wanted = target >= 0 and (with_inputs or each[BUNDLE] != synapses.input_bundle)
        if wanted and scratch.tiles_awake[each[TILE]]:
            segment_conductance(
                each[ROWS], lanes, scratch.memory, target + each[POST] * lanes, frame,
                synapses.sources, synapses.weights, each[SHIFT], each[START], each[END],
            )  # fmt: skip


@inlined
def note_traced(scratch: Any, layout: Any) -> None:
    for position in range(len(scratch.traced)):
        if layout.lanes == 1:
            scratch.traced[position] = scratch.memory[layout.tracing + position] != 0
        else:
            tracing = load(scratch.memory, layout.tracing + position * LANES)
            scratch.traced[position] = nonzero_lanes(tracing) != 0


@helper
def add_eligibility(
    eligibility: Any, scratch: Any, layout: Any, synapses: Any, frame: int, steps: int
) -> None:
    """Add a chunk's postsynaptic factors times its presynaptic frames."""
    for index in range(synapses.traced_segments):
        each, traced = synapses.segments[index], False
        for row in range(each[ROWS]):
            traced |= scratch.traced[each[POST] + row]
        if traced and scratch.tiles_awake[each[TILE]]:
            factors = synapses.planes[each[BUNDLE], FACTORS] + each[POST] * layout.lanes
            segment_eligibility(
                each[ROWS], layout.lanes, eligibility, scratch.memory, factors, frame, layout.plane,
                layout.frame, steps, synapses.sources, each[SHIFT], each[START], each[END],
            )  # fmt: skip
