"""The paper's kinetic synapse."""

import math
from dataclasses import dataclass

import torch

from spikerl.errors import check_number
from spikerl.models.neurons.base import Value, Variables
from spikerl.models.synapses.base import Spiking, Synapse, check_decay_time


@dataclass(frozen=True)
class KineticSynapse(Synapse):
    """dr/dt = binding T (1 - r) - r / tau, where T = 1 for `release` ms after a spike.

    It follows its closed form, so its one variable is r at the last spike.
    """

    variables = ("onset",)

    tau: float = 1 / 0.18  # ms
    binding: float = 0.94  # 1/ms
    release: float = 1.5  # ms

    def __post_init__(self) -> None:
        check_decay_time(self.tau)
        check_number("binding", self.binding, above=0)
        check_number("release", self.release, above=0)
        super().__post_init__()

    def kinetics(self, onset: Value) -> tuple[tuple[Value, Value], ...]:
        return ((0.0, 0.0),)

    def spike(self, onset: Value) -> Variables:
        return (onset,)

    @property
    def memory(self) -> float:
        """By then r < 1e-15, and is cut to zero before it becomes a slow denormal."""
        return self.release + 36 * self.tau

    def receptor_after(self, onset: Value, age: Value) -> Value:
        """The closed form of r, `age` ms after a spike that found it at `onset`."""
        unbinding = 1 / self.tau
        rise = self.binding + unbinding
        ceiling = self.binding / rise
        releasing = age < self.release
        gap = onset - ceiling
        peak = ceiling + gap * math.exp(-rise * self.release)
        falling = unbinding * self.release - unbinding * age
        decay = torch.exp(torch.where(releasing, -rise * age, falling))
        receptor = torch.where(releasing, ceiling + gap * decay, peak * decay)
        return torch.where(age < self.memory, receptor, 0.0)

    def advance(
        self, state: Variables, receptor: Value, spiking: Spiking, dt: float
    ) -> tuple[Variables, Value]:
        rising = self.binding - (self.binding + 1 / self.tau) * receptor
        slope = torch.where(spiking.age_before < self.release, rising, -1 / self.tau * receptor)
        at_spike = receptor + slope * (spiking.offset - dt / 2)
        onset = torch.where(spiking.spiked, at_spike, state[0])
        # r as it will be in the middle of the coming step: its start would delay it by dt / 2.
        return (onset,), self.receptor_after(onset, spiking.age + dt / 2)
