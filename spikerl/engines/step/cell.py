"""A step of a neuron's own variables: integrate them, check them, and see whether it fires."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, cast

import torch

from spikerl.engines.step import firing
from spikerl.engines.step.firing import Refractoriness
from spikerl.engines.step.keys import Carried, Constant, Given, Key, Result, Values, Variable
from spikerl.models import Neuron, Spiking, Value, Variables, with_constants
from spikerl.models.integrators import INTEGRATORS, exponential

RUNAWAY = 1000  # a fault code; the others are 1 + the index of a variable that left its range
_LARGEST = 1e30  # beyond this a float32 is as good as infinite


@dataclass(frozen=True)
class CellRules:
    """How a neuron model is read. Stored runs may have other rules than these defaults.

    Attributes:
        fits_spike_detection: a cell that sets no threshold or hysteresis gets ones that suit its
            resting voltage. Otherwise it gets the squid axon's.
        refines_voltage: a cell with instantaneous gates is integrated to second order, and what
            float32 rounds off its voltage is made up for. Otherwise neither is done.
        refines_coupling: variables that act on each other are integrated to second order.
        refractory_always_holds: the refractory time holds the voltage even of a cell without a
            reset. Otherwise it only keeps such a cell's spikes from being counted.
        resets_within_steps: a reset comes at the spike's own time. Otherwise, at the step's end.
        reversals_from_rest: reversal potentials count from the cell's rest. Otherwise, from 0 mV.
        checks_constants: constants that cannot be meant are refused.
    """

    fits_spike_detection: bool = True
    refines_voltage: bool = True
    refines_coupling: bool = True
    refractory_always_holds: bool = False
    resets_within_steps: bool = True
    reversals_from_rest: bool = True
    checks_constants: bool = True


class _Integrated(NamedTuple):
    variables: Variables
    blowup: Value | None  # ms into the step at which a spike's runaway term reaches the threshold
    rounding_error: Value | None


@dataclass(frozen=True)
class CellStep:
    neuron: Neuron
    constants: tuple[str, ...]  # those that each neuron has its own value of
    integrator: str
    dt: float  # ms
    passes: int  # of the exponential integrator
    coupled: bool  # it takes two passes over the other variables too
    damped: bool  # it keeps the voltage from overshooting
    compensated: bool  # what rounding drops from the voltage is added in the next step
    has_window: bool  # some of these neurons are outputs, which rest until sim.response_start
    resets_voltage: bool
    exact_resets: bool  # its resets or refractory times begin and end within steps
    refractoriness: Refractoriness  # without exact resets
    longest_age: float  # ms, at which Carried.AGE stops counting
    runaway_voltage: float | None  # mV; None if no conductance can be negative

    def rest(self) -> dict[Key, float]:
        state: dict[Key, float] = {}
        state.update(zip(self._variables, map(float, self.neuron.rest()), strict=True))
        state[Carried.ARMED] = 1.0
        state[Carried.AGE] = self.longest_age
        if self.exact_resets:
            state[Carried.TIME_SINCE_RELEASE] = 0.0
        if self.compensated:
            state[Carried.ROUNDING_ERROR] = 0.0
        return state

    def given(self) -> list[Key]:
        keys: list[Key] = [Constant(name) for name in self.constants]
        return [Given.AWAKE, *keys] if self.has_window else keys

    def neuron_with(self, values: Values) -> Neuron:
        """The model, with each neuron's own constants."""
        own = {name: values[Constant(name)] for name in self.constants}
        return with_constants(self.neuron, own)

    def advance(
        self, neuron: Neuron, values: Values, current: Value, conductance: Value
    ) -> tuple[Spiking, dict[Key, Value]]:
        """Under an input of current - conductance * v. Returns any spike, and the new values."""
        before = tuple(values[key] for key in self._variables)
        after, blowup, rounding_error = self._integrate(
            neuron, values, before, current, conductance
        )
        if self.has_window:
            awake = values[Given.AWAKE] > 0
            after = tuple(torch.where(awake, *pair) for pair in zip(after, before, strict=True))
        # Checked before any reset, which would turn an overflow into an ordinary-looking spike.
        fault = self._fault(neuron, after, conductance)
        spiking, new = self._fire(neuron, values, before[0], after, blowup)
        new[Result.FAULT] = fault
        if self.compensated:
            new[Carried.ROUNDING_ERROR] = rounding_error
        return spiking, new

    @cached_property
    def _variables(self) -> list[Variable]:
        return [Variable(index) for index in range(len(self.neuron.variables))]

    def _integrate(
        self, neuron: Neuron, values: Values, before: Variables, current: Value, conductance: Value
    ) -> _Integrated:
        """Any upswing takes half a step on either side of all else, which is second order."""
        dt = self.dt
        first_half = neuron.upswing(before[0], dt / 2)
        if first_half is not None:
            before = torch.clamp(first_half[0], max=neuron.threshold), *before[1:]

        model = cast(Neuron, firing.Capped(neuron, dt)) if self.resets_voltage else neuron
        if self.integrator == "exponential":
            changes = exponential(
                model, before, current, conductance, dt, self.passes, self.coupled, self.damped
            )
        else:
            changes = INTEGRATORS[self.integrator](model, before, current, conductance, dt)
        if self.compensated:
            changes = changes[0] + values[Carried.ROUNDING_ERROR], *changes[1:]
        after = tuple(x + change for x, change in zip(before, changes, strict=True))
        rounding_error = changes[0] - (after[0] - before[0]) if self.compensated else None
        if first_half is None:
            return _Integrated(after, None, rounding_error)

        _, first_blowup = first_half
        v, second_blowup = cast(tuple[Value, Value], neuron.upswing(after[0], dt / 2))
        blowup = torch.where(first_blowup <= dt / 2, first_blowup, dt / 2 + second_blowup)
        v = torch.where(blowup <= dt, neuron.threshold, v)
        return _Integrated((v, *after[1:]), blowup, rounding_error)

    def _fire(
        self, neuron: Neuron, values: Values, v: Value, after: Variables, blowup: Value | None
    ) -> tuple[Spiking, dict[Key, Value]]:
        age = values[Carried.AGE]
        armed = values[Carried.ARMED]
        new: dict[Key, Value] = {}
        if self.exact_resets:
            released = values[Carried.TIME_SINCE_RELEASE]
            fired, new[Carried.TIME_SINCE_RELEASE] = firing.fire_within_step(
                neuron, v, after, blowup, armed, released, self.dt
            )
        else:
            fired = firing.fire_at_step_end(
                neuron, v, after, armed, age, self.dt, self.refractoriness
            )
        new.update(zip(self._variables, fired.variables, strict=True))

        rearmed = fired.variables[0] < neuron.threshold - neuron.hysteresis
        new[Carried.ARMED] = torch.where(rearmed, 1.0, torch.where(fired.crossed, 0.0, armed))
        older = torch.clamp(age + self.dt, max=self.longest_age)
        new[Carried.AGE] = torch.where(fired.spiked, self.dt - fired.offset, older)
        return Spiking(fired.spiked, fired.offset, age, new[Carried.AGE]), new

    def _fault(self, neuron: Neuron, variables: Variables, conductance: Value) -> Value:
        fault: Value = 0.0
        # If several fail in one step, the last one here is named: a gate drags the voltage with it.
        for index in (0, *range(len(variables) - 1, 0, -1)):
            x = variables[index]
            low, high = neuron.bounds.get(neuron.variables[index], (-_LARGEST, _LARGEST))
            # NaN fails both comparisons.
            healthy = (x > max(low, -_LARGEST)) & (x < min(high, _LARGEST))
            fault = torch.where(healthy, fault, index + 1.0)
        if self.runaway_voltage is None:
            return fault
        # A conductance so negative that V outgrows a step can end in any fault.
        explosive = (fault > 0) & (conductance < -neuron.capacitance / self.dt)
        ran_away = (variables[0] < self.runaway_voltage) & (conductance < 0)
        return torch.where(ran_away | explosive, float(RUNAWAY), fault)
