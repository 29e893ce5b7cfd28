"""Each group's step as machine code, with the places in memory that it reads and writes."""

from typing import NamedTuple

import numpy as np

from spikerl.arrays import Indices
from spikerl.engines.cables import Cables
from spikerl.engines.compiled import trace_step
from spikerl.engines.fused.codegen import compile_program
from spikerl.engines.fused.codegen.cable import compile_solver
from spikerl.engines.fused.kernel.arguments import (
    ABSENT,
    COUNT,
    ENTRY,
    MOVING,
    ORIGIN,
    PER_FRAME,
    PER_STEP,
    Layout,
    Neurons,
)
from spikerl.engines.fused.plan.cable import solver_table
from spikerl.engines.fused.plan.layout import Planes, program_width
from spikerl.engines.step.keys import Cable
from spikerl.models import Network


class _Call(NamedTuple):
    entry: int  # the address of its code, which the compiling functions keep alive
    elements: int  # floats in a plane, or nodes
    addresses: Indices  # [values, 3]


def compile_neurons(
    network: Network, planes: Planes, layout: Layout, decay_rates: dict[int, float]
) -> Neurons:
    """It holds for any depth of the history."""
    calls = _stage_calls(planes, layout, decay_rates, stage=0)
    if (cables := planes.circuit.cables) is not None:
        calls.append(_solver_call(cables, planes, layout))
        calls += _stage_calls(planes, layout, decay_rates, stage=1)
    programs = np.zeros((len(calls), 3), np.int64)
    addresses = np.zeros((len(calls), max(len(call.addresses) for call in calls), 3), np.int64)
    for number, call in enumerate(calls):
        programs[number, ENTRY] = call.entry
        programs[number, COUNT] = call.elements
        addresses[number, : len(call.addresses)] = call.addresses
    moves = (addresses[..., PER_STEP] > 0) | (addresses[..., PER_FRAME] > 0)
    programs[:, MOVING] = moves.sum(1)
    return Neurons(
        programs=programs,
        addresses=addresses,
        moving=np.argsort(~moves, kind="stable"),
        rest=planes.at_rest(network.n_outputs),
        neuron_at=planes.neuron_at,
        position_of=planes.position_of,
        next_in_cell=_next_in_cell(network, planes),
        group_starts=planes.group_starts,
        drawn_starts=planes.drawn_starts,
        outputs=network.n_outputs,
    )


def _stage_calls(
    planes: Planes, layout: Layout, decay_rates: dict[int, float], stage: int
) -> list[_Call]:
    calls = []
    for group, model in enumerate(planes.circuit.models):
        if stage >= len(model.stages):
            continue
        step = trace_step(model, decay_rates, stage)
        own = [planes.address(layout, key, is_result=False) for key in step.arguments]
        own += [planes.address(layout, key, is_result=True) for key in step.results]
        start, stop = planes.group_starts[group : group + 2] * planes.lanes
        addresses = np.array(own)
        addresses[:, ORIGIN] += start
        entry = compile_program(step.program, program_width(model)).address
        calls.append(_Call(entry, stop - start, addresses))
    return calls


def _solver_call(cables: Cables, planes: Planes, layout: Layout) -> _Call:
    table = solver_table(cables, planes, layout)
    addresses = np.zeros((len(table), 3), np.int64)
    addresses[:, ORIGIN] = table
    solver = compile_solver(planes.lanes, learns_coupling=Cable.NOISE in planes.in_place)
    return _Call(solver.address, len(cables.area), addresses)


def _next_in_cell(network: Network, planes: Planes) -> Indices:
    following = np.full(planes.n_positions, ABSENT)
    for _, indices in network.compartments.cables():
        positions = planes.position_of[indices]
        following[positions[:, :-1]] = positions[:, 1:]
    return following
