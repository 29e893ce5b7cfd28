"""What an engine is asked to simulate."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from spikerl.arrays import ceil_div, clock_type
from spikerl.engines.held_noise import HeldNoise
from spikerl.engines.inputs.arrivals import Arrivals
from spikerl.engines.inputs.currents import Currents
from spikerl.engines.inputs.stimuli import Injection, PoissonInput
from spikerl.engines.recording import Sampling
from spikerl.engines.state import Notes, State, models_of
from spikerl.engines.step import RUNAWAY, CellRules, poisson
from spikerl.engines.step.keys import Key, RandomWord
from spikerl.errors import DivergenceError
from spikerl.models import Network, resets

_HELD = 2**22  # numbers in one stretch of inputs


@dataclass(frozen=True, kw_only=True)
class Request:
    network: Network
    inputs: Currents | Arrivals  # a sample for each run of `repeats` episodes
    episodes: int
    integrator: str
    damped: bool
    dt: float  # ms
    clock: range  # its steps, counted from rest
    state: State | None  # at the first of them
    noise_intensity: float
    noise_tau: float  # ms
    bin: int  # steps in each bin of the eligibility; 0 if it is summed over all
    until_first_spike: bool  # each neuron's eligibility ends with its first spike
    window_step: int  # the first in which the outputs are awake
    cell_rules: CellRules
    current_reversal: float | None  # absolute mV
    stimuli: tuple[Injection | PoissonInput, ...]
    repeats: int = 1
    noise: Tensor | None = None  # [episodes, steps, neurons] standard normal values to use
    held_noise: HeldNoise | None = None
    seed: int = 0
    part_of: tuple[int, int] | None = None  # its first episode in a larger batch, and that's size
    eligibility: bool = False
    all_spikes: bool = True  # or each neuron's first
    stop_early: bool = False  # an episode ends once all of its outputs have fired
    deciders: Tensor | None = None  # [episodes]: an output whose spike also ends it ...
    last_steps: int = 0  # ... so many steps later
    sampling: Sampling | None = None
    lengths: Tensor | None = None  # [episodes]: the steps, in whole bins, after which each is over

    @property
    def steps(self) -> int:
        return len(self.clock)

    @property
    def bins(self) -> int:
        return ceil_div(self.steps, self.bin) if self.bin and self.eligibility else 0

    @property
    def first_episode(self) -> int:
        """Its index in the whole batch, which sets an episode's noise."""
        return self.part_of[0] if self.part_of else 0

    @property
    def whole_batch(self) -> int:
        return self.part_of[1] if self.part_of else self.episodes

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

    @property
    def noise_current(self) -> float:
        """The standard deviation (µA/cm²) of one step's noise."""
        return float((self.noise_intensity / self.dt) ** 0.5)

    @property
    def eligibility_scale(self) -> float:
        """dt / D, which the engines leave out of their sums."""
        return self.dt / self.noise_intensity

    @property
    def noise_seed(self) -> int:
        """That of noise that starts here. Later on, it must not replay the noise from rest."""
        return hash((self.seed, self.clock.start)) % 2**62 if self.clock.start else self.seed

    def stretches(self) -> list[range]:
        """Runs of steps whose inputs can be held at once."""
        steps = range(self.steps)
        if not (self.inputs.varying or self.stimuli):
            return [steps]
        rows = ceil_div(self.episodes, self.repeats)
        if self.inputs.direct and self.by_synapse:  # then each episode has as many factors
            rows = self.episodes
        longest = 32 * max(8, _HELD // (rows * self.inputs.width * 32))
        return [steps[start : start + longest] for start in steps[::longest]]

    def levels(self, steps: range) -> np.ndarray:
        """[steps, stimuli], in a stretch."""
        if not self.stimuli:
            return np.zeros((0, 0))
        since_rest = self.clock[steps.start : steps.stop]
        return np.stack([each.levels(since_rest, self.dt) for each in self.stimuli], 1)

    def starting_values(self, keys: Iterable[Key]) -> dict[Key, Tensor]:
        """[episodes, neurons]: what the state has of these, and any new Poisson generators."""
        values = {}
        goes_on = False
        if self.state is not None:
            stored = self.state.values
            values = {key: stored[str(key)] for key in keys if str(key) in stored}
            goes_on = RandomWord(0) in values and self.state.notes.get("poisson") == self.seed
        if not goes_on and any(isinstance(each, PoissonInput) for each in self.stimuli):
            neurons = self.network.n_compartments
            values |= poisson.seeded(self.noise_seed, self.first_episode, self.episodes, neurons)
        return values

    def continues_noise(self, source: str) -> bool:
        """Whether the noise goes on from the state's, which this source must have drawn."""
        if self.state is None or self.noise is not None or not self.noise_intensity:
            return False
        return self.state.notes.get("noise") == source and self.state.notes.get("seed") == self.seed

    def final_state(
        self,
        values: Mapping[Key, Tensor],
        others: Mapping[str, Tensor],
        source: str,
        notes: Notes,
    ) -> State:
        """From the step's state, an engine's other values, the source of its noise, and notes."""
        stored = {str(key): value for key, value in values.items()}
        stored.update(others)
        if isinstance(self.inputs, Arrivals):
            for name, by_sample in self.inputs.left_over(self.steps).items():
                stored[name] = by_sample.repeat_interleave(self.repeats, 0)[: self.episodes]
        drawn_by = source if self.noise is None else None
        notes = notes | Notes(seed=self.seed, poisson=self.seed, noise=drawn_by)
        return State(self.clock.stop, self.dt, models_of(self.network), stored, notes)

    def divergence(self, fault: int, neuron: int, step: int) -> DivergenceError:
        """`neuron` may be a dendrite's compartment."""
        network = self.network
        model = next(part.membrane for part in network.parts() if neuron in part.compartments)
        place = f"neuron {network.compartments.neuron[neuron]}"
        if neuron >= network.n_neurons:
            place += f", in its compartment {network.compartments.site[neuron]},"
        time = (step + 1) * self.dt
        if fault == RUNAWAY:
            return DivergenceError(
                f"The voltage of {place} ran away at t = {time:.4g} ms, "
                "because its negative weights are negative conductances, which outweigh its leak. "
                "That is the formula of network.signed=true, and no time step cures it. Use "
                "inhibitory neurons with a reversal potential (network.inhibitory, "
                "network.signed=false) or synapse=current, or lower network.coupling."
            )
        stabler = "" if self.integrator == "exponential" else " or use integrator=exponential"
        message = (
            f"The simulation diverged: variable '{model.variables[fault - 1]}' of {place} "
            f"stopped being finite or left its range at t = {time:.4g} ms. Lower sim.dt (now "
            f"{self.dt:g} ms){stabler}. If the currents are extreme, lower noise.intensity (now "
            f"{self.noise_intensity:g}), optimizer.lr or the size of the inputs."
        )
        if resets(model, 1):
            message += " If it overflows on its way up to a spike, lower its threshold."
        return DivergenceError(message)
