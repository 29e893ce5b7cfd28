"""Each group's step as machine code, with the places in memory that it reads and writes."""

import numpy as np

from spikerl.engines.compiled import trace_step
from spikerl.engines.fused.codegen import compile_program
from spikerl.engines.fused.kernel.arguments import (
    COUNT,
    ENTRY,
    MOVING,
    ORIGIN,
    PER_FRAME,
    PER_STEP,
    Layout,
    Neurons,
)
from spikerl.engines.fused.plan.layout import Planes, program_width


def compile_neurons(
    planes: Planes, layout: Layout, decay_rates: dict[int, float], outputs: int
) -> Neurons:
    """It holds for any depth of the history. `compile_program` keeps the code alive."""
    models = planes.circuit.models
    steps = [trace_step(model, decay_rates) for model in models]
    most_values = max(len(step.arguments) + len(step.results) for step in steps)
    programs = np.zeros((len(models), 3), np.int64)
    addresses = np.zeros((len(models), most_values, 3), np.int64)
    for group, (model, step) in enumerate(zip(models, steps, strict=True)):
        programs[group, ENTRY] = compile_program(step.program, program_width(model)).address
        own = [planes.address(layout, key, is_result=False) for key in step.arguments]
        own += [planes.address(layout, key, is_result=True) for key in step.results]
        addresses[group, : len(own)] = own
        addresses[group, : len(own), ORIGIN] += planes.group_starts[group] * planes.lanes
    moves = (addresses[..., PER_STEP] > 0) | (addresses[..., PER_FRAME] > 0)
    programs[:, COUNT] = np.diff(planes.group_starts) * planes.lanes
    programs[:, MOVING] = moves.sum(1)
    return Neurons(
        programs=programs,
        addresses=addresses,
        moving=np.argsort(~moves, kind="stable"),
        rest=planes.at_rest(outputs),
        neuron_at=planes.neuron_at,
        position_of=planes.position_of,
        group_starts=planes.group_starts,
        drawn_starts=planes.drawn_starts,
        outputs=outputs,
    )
