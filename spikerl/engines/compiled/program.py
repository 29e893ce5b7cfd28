"""The step as a straight-line program."""

from collections.abc import Mapping
from enum import StrEnum
from typing import NamedTuple

import torch

from spikerl.engines.compiled.events import step_loss
from spikerl.engines.step import StepModel
from spikerl.engines.step.keys import Key, Result, SynapticSum
from spikerl.models import Value
from spikerl.models.tracing import Program, trace


class Compiled(Key, StrEnum):
    """What only a compiled engine holds."""

    # All that a kernel must look for after a step: 0, a spike's offset, or minus a fault code.
    EVENT = "event"
    NEXT_NOISE = "next_noise"  # the draw after a simulation's last, with which another goes on


class StepProgram(NamedTuple):
    program: Program
    arguments: list[Key]
    results: list[Key]


def trace_step(model: StepModel, decay_rates: Mapping[int, float], stage: int = 0) -> StepProgram:
    """Run a stage of the step once on symbols, and note what is done to them.

    `decay_rates` are per ms, of the synapse types whose spikes come as events. The program lets
    their sums decay, so to it those are state.
    """
    arguments = [*model.rest(), *model.given()]
    results: list[Key] = []

    def step(*symbols: Value) -> list[Value]:
        values = dict(zip(arguments, symbols, strict=True))
        new = model.stages[stage](values)

        spike: Value = 0.0
        if Result.SPIKED in new:
            offset = torch.clamp(new.pop(Result.SPIKE_OFFSET), min=1e-12)  # as 0 is no spike
            spike = torch.where(new.pop(Result.SPIKED), offset, 0.0)
        if Result.FAULT in new:
            fault = new.pop(Result.FAULT)
            new[Compiled.EVENT] = torch.where(fault > 0, -fault, spike)

        for synapse_type, rate in decay_rates.items() if stage == 0 else ():
            total = values[SynapticSum(synapse_type)]
            decayed = total - step_loss(rate, model.cell.dt) * total
            is_denormal = torch.abs(total) < 1e-20  # or soon would be, and those are slow
            new[SynapticSum(synapse_type)] = torch.where(is_denormal, 0.0, decayed)

        results.extend(new)
        return list(new.values())

    return StepProgram(trace(step, len(arguments)), arguments, results)
