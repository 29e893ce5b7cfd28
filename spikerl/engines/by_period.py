"""Stimuli that are timed by a trial's period. An engine takes one timing for all its episodes."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from spikerl.engines.inputs import Inputs
from spikerl.engines.inputs.currents import InputSteps
from spikerl.engines.inputs.stimuli import Injection, PoissonInput
from spikerl.engines.rollout import Rollout
from spikerl.errors import InputError, check_choice
from spikerl.spike_trains import in_ms

Stimuli = tuple[Injection | PoissonInput, ...]


class Timing(NamedTuple):
    rows: Sequence[int]  # the episodes that have it
    stimuli: Stimuli  # in ms since rest


def timings(stimuli: Stimuli, inputs: Inputs, start: float) -> list[Timing]:
    """`start` is the ms at which the inputs begin. A trial without the period is not stimulated."""
    names = [each.during for each in stimuli if each.during is not None]
    if not names:
        return [Timing(range(len(inputs)), stimuli)]
    if not (isinstance(inputs, InputSteps) and inputs.period_names):
        raise InputError(
            f"during={names[0]} is not allowed: these inputs have no periods. Give the stimulus a "
            "start and a stop in ms."
        )
    for name in names:
        check_choice("during", name, inputs.period_names)
    rows = defaultdict(list)
    for row, own in enumerate(inputs.periods):
        ends = (own.get(name, (math.inf, math.inf)) for name in names)
        rows[tuple((start + in_ms(begin), start + in_ms(end)) for begin, end in ends)].append(row)
    return [
        Timing(own, _timed(stimuli, dict(zip(names, ends, strict=True))))
        for ends, own in rows.items()
    ]


def _timed(stimuli: Stimuli, ends: dict[str, tuple[float, float]]) -> Stimuli:
    return tuple(x if x.during is None else x.within(*ends[x.during]) for x in stimuli)


def joined(parts: Sequence[Rollout], each_timing: Sequence[Timing], inputs: Inputs) -> Rollout:
    """One rollout, with its episodes in the order of the inputs, and without a state."""
    order = torch.tensor([row for timing in each_timing for row in timing.rows]).argsort()

    def rows(tensors: Sequence[Tensor | None]) -> Tensor | None:
        present = [each for each in tensors if each is not None]
        return torch.cat(present)[order] if present else None

    most = max(part.spike_times.shape[2] for part in parts)
    spikes = [pad(x.spike_times, (0, most - x.spike_times.shape[2]), value=math.inf) for x in parts]
    return replace(
        parts[0],
        spike_times=torch.cat(spikes)[order],
        voltage=rows([part.voltage for part in parts]),
        receptor=rows([part.receptor for part in parts]),
        recorded={
            name: torch.cat([part.recorded[name] for part in parts])[order]
            for name in parts[0].recorded
        },
        state=None,
        inputs=inputs,
    )
