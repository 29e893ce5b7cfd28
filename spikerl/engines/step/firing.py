"""A spike within a step: its time, its reset and its refractory time."""

from enum import StrEnum, auto
from typing import NamedTuple

import torch

from spikerl.models import Neuron, Value, Variables


class Refractoriness(StrEnum):
    """What a refractory time does where resets are not exact."""

    NONE = auto()
    HOLDS_VOLTAGE = auto()  # for whole steps
    IGNORES_SPIKES = auto()


class Firing(NamedTuple):
    crossed: Value  # whether the voltage rose through the threshold while it was armed
    spiked: Value  # whether that counts as a spike
    offset: Value  # ms from the start of the step to the crossing
    variables: Variables  # at the step's end, after any reset


class Capped:
    """A neuron that resets never exceeds its threshold, so no stage of a step may see it do so."""

    def __init__(self, neuron: Neuron, dt: float) -> None:
        self.neuron = neuron
        self.capacitance = neuron.capacitance
        self._steepest = -1.9 / dt  # per ms

    def membrane(self, v: Value, *others: Value) -> tuple[Value, Value]:
        v = torch.clamp(v, max=self.neuron.threshold)
        current, conductance = self.neuron.membrane(v, *others)
        if isinstance(conductance, int | float):
            return current, conductance
        # The same current, but with a slope that cannot turn a trapezoidal step around.
        gentler = torch.clamp(conductance, min=self._steepest * self.capacitance)
        return current + (gentler - conductance) * v, gentler

    def kinetics(self, v: Value, *others: Value) -> tuple[tuple[Value, Value], ...]:
        return self.neuron.kinetics(torch.clamp(v, max=self.neuron.threshold), *others)


def fire_within_step(
    neuron: Neuron,
    v: Value,
    after: Variables,
    blowup: Value | None,
    armed: Value,
    released: Value,
    dt: float,
) -> tuple[Firing, Value]:
    """A reset happens at the spike's own time, and a refractory time ends between steps too.

    `after` is the result of a whole step from the voltage `v`. But the voltage is free for less
    than a step as its refractory time ends, and for more in the step after a reset that had none.
    So its change is scaled to the time that it is due. `released` keeps that account: see
    Carried.TIME_SINCE_RELEASE. Its new value is the second result.
    """
    free_time = torch.clamp(released + dt, min=0)
    new_v = torch.where(released == 0, after[0], v + (after[0] - v) * (free_time / dt))
    spiked = (new_v >= neuron.threshold) & (armed > 0)
    offset = torch.clamp(dt - free_time * (new_v - neuron.threshold) / (new_v - v), min=0)
    if blowup is not None:
        offset = torch.where(blowup <= dt, blowup, offset)

    at_threshold = (0.0 * v + neuron.threshold, *after[1:])
    variables = [new_v, *after[1:]]
    reset = neuron.reset(*at_threshold)
    for index, (old, new) in enumerate(zip(at_threshold, reset, strict=True)):
        if new is not old:
            variables[index] = torch.where(spiked, new, variables[index])

    after_spike = dt - offset - neuron.refractory
    if reset[0] is at_threshold[0]:  # a voltage that was not reset has had all of this step
        after_spike = torch.clamp(after_spike, max=0)
    released = torch.where(spiked, after_spike, torch.clamp(released + dt, max=0))
    return Firing(spiked, spiked, offset, tuple(variables)), released


def fire_at_step_end(
    neuron: Neuron,
    v: Value,
    after: Variables,
    armed: Value,
    age: Value,
    dt: float,
    refractoriness: Refractoriness,
) -> Firing:
    """The spike's time is interpolated from `v` to `after`, and any reset comes at the end."""
    if refractoriness is Refractoriness.HOLDS_VOLTAGE:
        after = (torch.where(age + dt / 2 < neuron.refractory, v, after[0]), *after[1:])
    crossed = (after[0] >= neuron.threshold) & (armed > 0)
    offset = dt * (neuron.threshold - v) / (after[0] - v)
    spiked = crossed
    if refractoriness is Refractoriness.IGNORES_SPIKES:
        spiked = crossed & (age + offset >= neuron.refractory)
    pairs = zip(after, neuron.reset(*after), strict=True)
    variables = tuple(old if new is old else torch.where(spiked, new, old) for old, new in pairs)
    return Firing(crossed, spiked, offset, variables)
