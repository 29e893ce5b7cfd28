"""A step of a neuron's own variables: integration, the spike, its reset and refractory time."""

from typing import Any

import torch

from spikerl.models import Neuron, Value, Variables
from spikerl.models.integrators import Integrator


class Capped:
    """A neuron that resets never exceeds its threshold, so no stage of a step may see it do so."""

    def __init__(self, neuron: Neuron, dt: float) -> None:
        self.neuron, self.capacitance, self._steepest = neuron, neuron.capacitance, -1.9 / dt

    def membrane(self, v: Value, *others: Value) -> tuple[Value, Value]:
        v = torch.clamp(v, max=self.neuron.threshold)
        current, conductance = self.neuron.membrane(v, *others)
        if isinstance(conductance, int | float):
            return current, conductance
        # The same current, but with a slope that cannot turn a trapezoidal step around.
        gentler = torch.clamp(conductance, min=self._steepest * self.capacitance)
        return current + (gentler - conductance) * v, gentler

    def kinetics(self, v: Value, *others: Value) -> Any:
        return self.neuron.kinetics(torch.clamp(v, max=self.neuron.threshold), *others)


def integrate(
    neuron: Neuron,
    method: Integrator,
    capped: bool,
    before: Variables,
    drive: tuple[Value, Value],
    dt: float,
    lost: Value | None,
) -> tuple[Variables, Value | None, Value | None]:
    """The variables after dt under (current, conductance), and when any upswing ends the step.

    `lost` is what rounding has taken from the voltage's last change, if that is made up for. The
    third result is the same of this step.
    """
    model: Any = Capped(neuron, dt) if capped else neuron
    if (first := neuron.upswing(before[0], dt / 2)) is not None:
        before = torch.clamp(first[0], max=neuron.threshold), *before[1:]
    change, *others = method(model, before, *drive, dt)
    change = change if lost is None else change + lost
    after = tuple(x + own for x, own in zip(before, (change, *others), strict=True))
    lost = None if lost is None else change - (after[0] - before[0])
    if first is None:
        return after, None, lost
    # Half a step of the upswing on either side of the rest is second order.
    second: Any = neuron.upswing(after[0], dt / 2)
    blowup = torch.where(first[1] <= dt / 2, first[1], dt / 2 + second[1])
    return (torch.where(blowup <= dt, neuron.threshold, second[0]), *after[1:]), blowup, lost


def fire(
    neuron: Neuron,
    v: Value,
    after: Variables,
    blowup: Value | None,
    armed: Value,
    owed: Value,
    dt: float,
) -> tuple[Value, Value, Variables, Value]:
    """For a neuron that resets or is refractory: (spiked, offset, variables, owed).

    `owed` is the ms for which the voltage should already have run before this step, having been
    reset within the last; or minus those for which it is still held.
    """
    span = torch.clamp(owed + dt, min=0)
    moved = torch.where(owed == 0, after[0], v + (after[0] - v) * (span / dt))
    spiked = (moved >= neuron.threshold) & (armed > 0)
    offset = torch.clamp(dt - span * (moved - neuron.threshold) / (moved - v), min=0)
    if blowup is not None:
        offset = torch.where(blowup <= dt, blowup, offset)
    at_threshold = (0.0 * v + neuron.threshold, *after[1:])
    reset = neuron.reset(*at_threshold)
    left = dt - offset - neuron.refractory
    left = torch.clamp(left, max=0) if reset[0] is at_threshold[0] else left
    triples = zip((moved, *after[1:]), at_threshold, reset, strict=True)
    variables = tuple(x if new is old else torch.where(spiked, new, x) for x, old, new in triples)
    return spiked, offset, variables, torch.where(spiked, left, torch.clamp(owed + dt, max=0))


def fire_on_steps(
    neuron: Neuron, v: Value, after: Variables, armed: Value, age: Value, dt: float, rule: str
) -> tuple[Value, Value, Value, Variables]:
    """Without exact resets: (spiked, crossed, offset, variables). Any reset ends the step.

    `rule` is what a refractory time does: hold the voltage for whole steps, make the detector of
    spikes deaf, or nothing.
    """
    if rule == "hold":
        after = (torch.where(age + dt / 2 < neuron.refractory, v, after[0]), *after[1:])
    spiked = crossed = (after[0] >= neuron.threshold) & (armed > 0)
    offset = dt * (neuron.threshold - v) / (after[0] - v)
    if rule == "deaf":
        spiked = crossed & (age + offset >= neuron.refractory)
    pairs = zip(after, neuron.reset(*after), strict=True)
    variables = tuple(x if new is x else torch.where(spiked, new, x) for x, new in pairs)
    return spiked, crossed, offset, variables
