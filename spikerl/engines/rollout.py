"""What an engine is asked for, and what it hands back."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from torch import Tensor

from spikerl.arrays import part
from spikerl.engines.eligibility import Eligibility
from spikerl.engines.firing import resets_voltage
from spikerl.engines.input_spikes import Arrivals
from spikerl.engines.step import RUNAWAY
from spikerl.errors import DivergenceError
from spikerl.models.network import Network


@dataclass(frozen=True)
class Rollout:
    """A simulated batch. Times are in ms; a spike that did not happen is at infinity."""

    spike_times: Tensor  # [episodes, neurons, spikes], in order
    n_outputs: int
    dt: float
    duration: float
    eligibility: Eligibility | None = None
    voltage: Tensor | None = None  # [episodes, steps + 1, neurons], mV as the neuron counts them
    receptor: Tensor | None = None  # the same shape; r half a step after each voltage sample
    populations: dict[str, range] | None = None  # their neurons, if the user named them
    first_only: bool = False  # whether later spikes were dropped, and episodes maybe cut short

    @cached_property
    def first_spikes(self) -> Tensor:
        """[episodes, outputs]: when each output first fired."""
        return part(self.spike_times, np.s_[:, : self.n_outputs, 0])

    def on_cpu(self) -> "Rollout":
        """With the spikes on the CPU, where tasks score them."""
        if self.spike_times.is_cpu:
            return self
        return replace(self, spike_times=self.spike_times.cpu())


@dataclass(slots=True)  # not frozen, which would take four times as long to make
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
                "That is the formula of network.signed=true and of format 1, and no time step "
                "cures it. Use inhibitory neurons with a reversal potential (network.inhibitory, "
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


class Response(NamedTuple):
    spike_times: Tensor  # [episodes, neurons, spike_capacity]
    spike_counts: Tensor  # [episodes, neurons], including the spikes that did not fit
    eligibility: Eligibility | None
    recording: Tensor | None  # [2, episodes, steps + 1, neurons]: voltage, then receptor
