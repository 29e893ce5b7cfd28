"""What an engine is asked for, and what it hands back."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import torch
from torch import Tensor

from spikerl.errors import DivergenceError
from spikerl.models.network import Network


class Eligibility(ABC):
    """Each episode's e_ij = (1/D) ∫ noise_i I_ij dt, in whatever layout its engine likes.

    Results come as (input, recurrent) pairs, shaped like the network's two parameters.
    """

    @abstractmethod
    def __len__(self) -> int:
        """The number of episodes."""

    @abstractmethod
    def weighted_sum(self, reward: Tensor) -> tuple[Tensor, Tensor]:
        """The sum over episodes of reward times eligibility."""

    @abstractmethod
    def per_episode(self) -> tuple[Tensor, Tensor]:
        """A copy with a leading episode axis."""


@dataclass(frozen=True)
class DenseEligibility(Eligibility):
    input: Tensor  # [episodes, neurons, inputs]
    recurrent: Tensor  # [episodes, synapses]

    def __len__(self) -> int:
        return len(self.input)

    def weighted_sum(self, reward: Tensor) -> tuple[Tensor, Tensor]:
        reward = reward.to(self.input)
        return torch.tensordot(reward, self.input, 1), reward @ self.recurrent

    def per_episode(self) -> tuple[Tensor, Tensor]:
        return self.input.clone(), self.recurrent.clone()


@dataclass(frozen=True)
class Rollout:
    """A simulated batch. Times are in ms; a spike that did not happen is at infinity."""

    spike_times: Tensor  # [episodes, neurons, spikes], in order
    n_outputs: int
    dt: float
    duration: float
    eligibility: Eligibility | None = None
    voltage: Tensor | None = None  # [episodes, steps + 1, neurons], mV from rest
    receptor: Tensor | None = None  # the same shape; r half a step after each voltage sample

    @cached_property
    def first_spikes(self) -> Tensor:
        """[episodes, outputs]: when each output first fired."""
        return self.spike_times[:, : self.n_outputs, 0]

    def on_cpu(self) -> "Rollout":
        """With the spikes on the CPU, where tasks score them."""
        if self.spike_times.is_cpu:
            return self
        return replace(self, spike_times=self.spike_times.cpu())


@dataclass(frozen=True)
class Request:
    network: Network
    currents: Tensor  # [episodes, 1 or steps, input columns], µA/cm² per unit weight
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

    @property
    def noise_current(self) -> float:
        """The standard deviation (µA/cm²) of one step's noise."""
        return float((self.noise_intensity / self.dt) ** 0.5)

    @property
    def eligibility_scale(self) -> float:
        return self.dt / self.noise_intensity

    def divergence(self, variable: int, neuron: int, step: int) -> DivergenceError:
        name = self.network.neuron.variables[variable]
        stabler = "" if self.integrator == "exponential" else " or use integrator=exponential"
        return DivergenceError(
            f"The simulation diverged: variable '{name}' of neuron {neuron} stopped being finite "
            f"or left its range at t = {(step + 1) * self.dt:.4g} ms. Lower sim.dt (now "
            f"{self.dt:g} ms){stabler}. If the currents are extreme, lower noise.intensity (now "
            f"{self.noise_intensity:g}), optimizer.lr or the size of the inputs."
        )


@dataclass(frozen=True)
class Response:
    spike_times: Tensor  # [episodes, neurons, spike_capacity]
    spike_counts: Tensor  # [episodes, neurons], including the spikes that did not fit
    eligibility: Eligibility | None
    recording: Tensor | None  # [2, episodes, steps + 1, neurons]: voltage, then receptor
