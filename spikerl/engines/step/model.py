"""The step as a whole, made of its parts."""

from dataclasses import dataclass

from spikerl.engines.step.cell import CellStep
from spikerl.engines.step.drive import Drive
from spikerl.engines.step.factors import EligibilityStep
from spikerl.engines.step.keys import VOLTAGE, Key, Result, Values
from spikerl.engines.step.noise import NoiseStep
from spikerl.engines.step.receptors import ReceptorStep
from spikerl.models import Value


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

    def advance(self, values: Values) -> dict[Key, Value]:
        """From the state and the given values at t, to the state at t + dt and the results."""
        noise_current, new = self.noise.advance(values)
        received = self.drive.received(values, noise_current)

        neuron = self.cell.neuron_with(values)
        spiking, cell = self.cell.advance(neuron, values, received.current, received.conductance)
        new |= cell
        new[Result.SPIKED] = spiking.spiked
        new[Result.SPIKE_OFFSET] = spiking.offset

        new |= self.drive.advance(values)
        new |= self.receptors.advance(values, spiking, new[VOLTAGE])

        credited_noise = self.noise.credited(values, spiking.spiked)
        new |= self.eligibility.advance(neuron, values, credited_noise, received.current_slope)
        return new
