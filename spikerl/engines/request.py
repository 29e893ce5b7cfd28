"""What an engine is asked to simulate."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from spikerl.arrays import clock_type
from spikerl.engines import poisson
from spikerl.engines.inputs.arrivals import Arrivals
from spikerl.engines.inputs.currents import Currents
from spikerl.engines.inputs.stimuli import Injection, PoissonInput
from spikerl.engines.recording import Sampling
from spikerl.engines.state import State, models_of
from spikerl.engines.step import RUNAWAY
from spikerl.errors import DivergenceError
from spikerl.models import Network, resets

_HELD = 2**22  # numbers in one stretch of inputs


@dataclass(frozen=True)
class Request:
    network: Network
    inputs: Currents | Arrivals  # a sample for each run of `repeats` episodes
    episodes: int
    integrator: str
    dt: float  # ms
    clock: range  # its steps, counted from rest
    state: State | None  # at the first of them
    noise_intensity: float
    noise_tau: float  # ms
    bin: int  # steps in each bin of the eligibility; 0 if it is summed over all
    stop_traces: bool  # each neuron's eligibility ends with its first spike
    window_step: int  # the first in which the outputs are awake
    legacy: bool
    legacy_cells: bool
    current_reversal: float | None  # absolute mV
    stimuli: tuple[Injection | PoissonInput, ...]
    repeats: int = 1
    noise: Tensor | None = None  # [episodes, steps, neurons] standard normal values to use
    seed: int = 0
    part_of: tuple[int, int] = (0, 0)  # the first episode's index in a larger batch, and its size
    eligibility: bool = False
    all_spikes: bool = True  # or each neuron's first
    stop_early: bool = False  # an episode ends once all of its outputs have fired
    deciders: Tensor | None = None  # [episodes]: the output whose spike starts the last steps
    last_steps: int = 0
    sampling: Sampling | None = None

    @property
    def steps(self) -> int:
        return len(self.clock)

    @property
    def bins(self) -> int:
        return -(-self.steps // self.bin) if self.bin and self.eligibility else 0

    @property
    def by_synapse(self) -> bool:
        """Whether each synapse sums an eligibility in every step."""
        return self.eligibility and not self.bin

    @property
    def keeps_state(self) -> bool:
        return self.all_spikes or self.sampling is not None

    @property
    def time_type(self) -> torch.dtype:
        late = clock_type(self.clock.stop * self.dt) is np.float64
        return torch.float64 if late else self.network.input_weight.dtype

    def stretches(self) -> list[range]:
        """Runs of steps whose inputs can be held at once."""
        spiking = self.inputs.direct and self.by_synapse  # then each episode has as many factors
        rows = self.episodes if spiking else -(-self.episodes // self.repeats)
        longest = 32 * max(8, _HELD // (rows * self.inputs.width * 32))
        longest = longest if self.inputs.varying or self.stimuli else self.steps
        return [range(self.steps)[at : at + longest] for at in range(0, self.steps, longest)]

    def levels(self, steps: range) -> np.ndarray:
        """[steps, stimuli], in a stretch."""
        each = [x.levels(self.clock[steps.start : steps.stop], self.dt) for x in self.stimuli]
        return np.stack(each, 1) if each else np.zeros((0, 0))

    def starting_values(self) -> dict[str, Tensor]:
        """[episodes, neurons] by name: the state's, and new generators unless its own go on."""
        values, notes = (self.state.values, self.state.notes) if self.state else ({}, {})
        goes_on = "random0" in values and notes.get("poisson") == self.seed
        if goes_on or not any(isinstance(each, PoissonInput) for each in self.stimuli):
            return values
        size = self.episodes, self.network.n_neurons
        return values | poisson.seeded(self.stream, self.part_of[0], *size)

    def goes_on_with(self, source: str) -> bool:
        """Whether the noise continues the state's, which this source must have drawn."""
        notes = (
            self.state.notes if self.state and self.noise is None and self.noise_intensity else {}
        )
        return (notes.get("noise"), notes.get("seed")) == (source, self.seed)

    @property
    def stream(self) -> int:
        """The seed of noise that starts here. Later on, it must not replay that from rest."""
        return self.seed if not self.clock.start else hash((self.seed, self.clock.start)) % 2**62

    def final_state(self, values: dict[str, Tensor], source: str, **notes: Any) -> State:
        if isinstance(self.inputs, Arrivals):
            for name, x in self.inputs.left_over(self.steps).items():
                values[name] = x.repeat_interleave(self.repeats, 0)[: self.episodes]
        notes.update(
            seed=self.seed, poisson=self.seed, noise=source if self.noise is None else None
        )
        return State(self.clock.stop, self.dt, models_of(self.network), values, notes)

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
            * resets(model, 1)
        )
