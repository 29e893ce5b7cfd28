"""What an engine is asked to simulate."""

from dataclasses import dataclass

from torch import Tensor

from spikerl.engines.firing import resets_voltage
from spikerl.engines.input_spikes import Arrivals
from spikerl.engines.step import RUNAWAY
from spikerl.errors import DivergenceError
from spikerl.models import Network


@dataclass(frozen=True)
class Request:
    network: Network
    currents: Tensor  # [samples, 1 or steps, input columns], µA/cm² per unit weight
    integrator: str
    dt: float  # ms
    steps: int
    noise_intensity: float
    noise: Tensor | None  # [episodes, steps, neurons] standard normal values to use, if given
    seed: int
    eligibility: bool
    stop_traces: bool  # each neuron's eligibility ends with its first spike
    stop_early: bool  # an episode ends once all of its outputs have fired
    spike_capacity: int  # spikes kept for each neuron
    record: bool
    noise_tau: float = 0.0  # ms
    part_of: tuple[int, int] = (0, 0)  # the first episode's index in a larger batch, and its size
    window_step: int = 0  # the first in which the outputs are awake
    repeats: int = 1  # consecutive episodes of each sample
    spare: int = 0  # how many of them the last sample lacks
    deciders: Tensor | None = None  # [episodes]: the output whose spike starts the last steps
    last_steps: int = 0
    legacy: bool = False
    arrivals: Arrivals | None = None  # of input spikes; then `currents` are each neuron's own

    @property
    def episodes(self) -> int:
        return len(self.currents) * self.repeats - self.spare

    @property
    def varying(self) -> bool:
        return self.currents.shape[1] > 1 or self.arrivals is not None

    @property
    def noise_current(self) -> float:
        """The standard deviation (µA/cm²) of one step's noise."""
        return float((self.noise_intensity / self.dt) ** 0.5)

    @property
    def eligibility_scale(self) -> float:
        return self.dt / self.noise_intensity

    def divergence(self, fault: int, neuron: int, step: int) -> DivergenceError:
        network = self.network
        if fault == RUNAWAY:
            return DivergenceError(
                f"The voltage of neuron {neuron} ran away at t = {(step + 1) * self.dt:.4g} ms, "
                "because its negative weights are negative conductances, which outweigh its leak. "
                "That is the formula of network.signed=true, and no time step cures it. Use "
                "inhibitory neurons with a reversal potential (network.inhibitory, "
                "network.signed=false) or synapse=current, or lower network.coupling."
            )
        index = network.per_neuron(range(len(network.populations)))[neuron]
        model = network.neuron_models()[index]
        name = model.variables[fault - 1]
        overflow = " If it overflows on its way up to a spike, lower its threshold."
        stabler = "" if self.integrator == "exponential" else " or use integrator=exponential"
        return DivergenceError(
            f"The simulation diverged: variable '{name}' of neuron {neuron} stopped being finite "
            f"or left its range at t = {(step + 1) * self.dt:.4g} ms. Lower sim.dt (now "
            f"{self.dt:g} ms){stabler}. If the currents are extreme, lower noise.intensity (now "
            f"{self.noise_intensity:g}), optimizer.lr or the size of the inputs."
            + overflow
            * resets_voltage(model)
        )
