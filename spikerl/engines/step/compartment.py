"""A step of a compartment's own variables, in two stages with the cable's solver between them."""

from dataclasses import dataclass

import torch

from spikerl.engines.step.cell import CellStep
from spikerl.engines.step.keys import (
    VOLTAGE,
    Cable,
    Carried,
    ConstantFactor,
    Given,
    Key,
    Result,
    Total,
    Values,
)
from spikerl.models import COUPLING, Neuron, Spiking, Value
from spikerl.models.integrators import gate_changes, without_overshoot

# The share of the step at which currents are taken. At just a half, the voltage of a tiny
# compartment would swing from step to step for ever; this damps that by 2% in each.
_IMPLICIT = 0.505
_COUPLING_TOTAL = Total(ConstantFactor(COUPLING))


@dataclass(frozen=True)
class CompartmentStep(CellStep):
    """The exponential integrator, whose voltage step is taken for a whole tree at once."""

    is_soma: bool  # only that fires
    learns_coupling: bool

    def rest(self) -> dict[Key, float]:
        state = super().rest()
        state[Carried.HALF_STEP] = 0.0
        if self.learns_coupling:
            state[_COUPLING_TOTAL] = 0.0
        return state

    def given(self) -> list[Key]:
        keys = [*super().given(), Cable.CONDUCTANCE, Cable.CURRENT]
        if self.runaway_voltage is not None:
            keys.append(Cable.INPUT_CONDUCTANCE)
        if self.learns_coupling:
            keys += [Cable.NOISE, Cable.COUPLING_FACTOR]
        return keys

    def before_cable(
        self, neuron: Neuron, values: Values, current: Value, conductance: Value
    ) -> dict[Key, Value]:
        """Moves the gates on, and gives the solver the membrane's current and conductance."""
        v, *old_gates = before = tuple(values[key] for key in self._variables)
        changes = gate_changes(neuron, before, self.dt, self.coupled)
        gates = [
            x + self._if_awake(values, change) for x, change in zip(old_gates, changes, strict=True)
        ]
        new: dict[Key, Value] = dict(zip(self._variables[1:], gates, strict=True))

        # A second pass would need a second solution, so instantaneous gates see the last trend.
        middle = v + values[Carried.HALF_STEP] if self.passes > 1 else v
        own_current, own_conductance = neuron.membrane(middle, *gates)
        total = own_conductance + conductance + 0.0 * v
        charging = neuron.capacitance / (_IMPLICIT * self.dt)
        new[Cable.CONDUCTANCE] = total + without_overshoot(charging, total)
        new[Cable.CURRENT] = own_current + current - total * v
        if self.runaway_voltage is not None:
            new[Cable.INPUT_CONDUCTANCE] = conductance + 0.0 * v
        return new

    def after_cable(
        self, neuron: Neuron, values: Values
    ) -> tuple[Spiking | None, dict[Key, Value]]:
        """Moves the voltage on. Returns any spike of a soma, and the new values."""
        v, *gates = (values[key] for key in self._variables)
        change = self._if_awake(values, values[Carried.HALF_STEP] / _IMPLICIT)
        if self.compensated:
            change = change + values[Carried.ROUNDING_ERROR]
        new_v = v + change

        spiking = None
        new: dict[Key, Value] = {}
        if self.is_soma:
            spiking, new = self._fire(neuron, values, v, (new_v, *gates), None)
        else:
            new[VOLTAGE] = new_v
        # A gate that fails drags the voltage with it.
        new[Result.FAULT] = self._fault(neuron, (new_v,), values.get(Cable.INPUT_CONDUCTANCE))
        if self.compensated:
            new[Carried.ROUNDING_ERROR] = change - (new_v - v)
        if self.learns_coupling:
            new[_COUPLING_TOTAL] = values[_COUPLING_TOTAL] + values[Cable.COUPLING_FACTOR]
        return spiking, new

    def _if_awake(self, values: Values, change: Value) -> Value:
        return torch.where(values[Given.AWAKE] > 0, change, 0.0) if self.has_window else change
