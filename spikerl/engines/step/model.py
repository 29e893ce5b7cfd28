"""The step as a whole, made of its parts."""

from collections.abc import Callable
from dataclasses import dataclass

from spikerl.engines.step.cell import CellStep
from spikerl.engines.step.compartment import CompartmentStep
from spikerl.engines.step.drive import Drive
from spikerl.engines.step.factors import EligibilityStep
from spikerl.engines.step.keys import VOLTAGE, Cable, Key, Result, Values
from spikerl.engines.step.noise import NoiseStep
from spikerl.engines.step.receptors import ReceptorStep
from spikerl.models import Spiking, Value

Stage = Callable[[Values], dict[Key, Value]]


@dataclass(frozen=True)
class StepModel:
    """All that a step's arithmetic depends on. What is not in use costs nothing.

    A step sees each neuron by itself. All that joins neurons is the engine's. Before a step it sums
    weight times receptor over each neuron's synapses, or keeps that sum up from spike to spike.
    Afterwards it adds the neuron's factor, times the receptor that went into that sum, to each
    synapse's eligibility; with bins, it does so only once for a bin.

    The values are tensors under the torch engine. A compiled engine passes symbols once, and gets
    a program. So an `if` in a step may read its parts' settings, but never a value.
    """

    noise: NoiseStep
    drive: Drive
    cell: CellStep
    receptors: ReceptorStep
    eligibility: EligibilityStep

    def rest(self) -> dict[Key, float]:
        """The state at the start of an episode."""
        cell = self.cell.rest()
        receptors = self.receptors.rest(cell[VOLTAGE])
        return cell | receptors | self.drive.rest() | self.eligibility.rest() | self.noise.rest()

    def given(self) -> list[Key]:
        """What it takes besides its state."""
        parts = self.drive, self.noise, self.eligibility, self.cell
        return [key for part in parts for key in part.given()]

    @property
    def stages(self) -> tuple[Stage, ...]:
        """An engine runs every group's first, then solves any cables, and then runs any second."""
        if isinstance(self.cell, CompartmentStep):
            return self.before_cable, self.after_cable
        return (self.advance,)

    def advance(self, values: Values) -> dict[Key, Value]:
        """From the state and the given values at t, to the state at t + dt and the results."""
        noise_current, new = self.noise.advance(values)
        received = self.drive.received(values, noise_current)

        neuron = self.cell.neuron_with(values)
        spiking, cell = self.cell.advance(neuron, values, received.current, received.conductance)
        new |= cell
        new |= self.drive.advance(values)
        new |= self._passed_on(values, spiking, new[VOLTAGE])

        credited_noise = self.noise.credited(values, spiking.spiked)
        new |= self.eligibility.advance(neuron, values, credited_noise, received.current_slope)
        return new

    def before_cable(self, values: Values) -> dict[Key, Value]:
        """A compartment's `advance`, as far as it goes without the new voltage."""
        assert isinstance(self.cell, CompartmentStep)
        noise_current, new = self.noise.advance(values)
        received = self.drive.received(values, noise_current)

        neuron = self.cell.neuron_with(values)
        new |= self.cell.before_cable(neuron, values, received.current, received.conductance)
        new |= self.drive.advance(values)

        credited_noise = self.noise.credited(values, None)
        new |= self.eligibility.advance(neuron, values, credited_noise, received.current_slope)
        if self.cell.learns_coupling:
            new[Cable.NOISE] = self.eligibility.effective(credited_noise, values)
        return new

    def after_cable(self, values: Values) -> dict[Key, Value]:
        """The rest of it."""
        assert isinstance(self.cell, CompartmentStep)
        spiking, new = self.cell.after_cable(self.cell.neuron_with(values), values)
        if spiking is not None:
            new |= self._passed_on(values, spiking, new[VOLTAGE])
        return new

    def _passed_on(self, values: Values, spiking: Spiking, new_v: Value) -> dict[Key, Value]:
        new: dict[Key, Value] = {Result.SPIKED: spiking.spiked, Result.SPIKE_OFFSET: spiking.offset}
        return new | self.receptors.advance(values, spiking, new_v)
