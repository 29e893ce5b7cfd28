"""The exponential conductance."""

from dataclasses import dataclass

import torch

from spikerl.models.neurons.base import Value, Variables
from spikerl.models.synapses.base import Synapse, check_decay_time


@dataclass(frozen=True)
class ExponentialSynapse(Synapse):
    """dr/dt = -r / tau, and each spike adds 1 to r."""

    tau: float = 5.0  # ms

    def __post_init__(self) -> None:
        check_decay_time(self.tau)
        super().__post_init__()

    def kinetics(self, r: Value) -> tuple[tuple[Value, Value], ...]:
        return ((0.0, 1 / self.tau),)

    def spike(self, r: Value) -> Variables:
        return (r + 1,)

    def _stepped(
        self, state: Variables, spiked: Value, left: Value, dt: float
    ) -> tuple[Variables, Value]:
        """Spikes just add, which saves a quarter of the step of a leaky integrator with two."""
        equations = ("kinetics", "spike", "output")
        if any(getattr(type(self), n) is not getattr(ExponentialSynapse, n) for n in equations):
            return super()._stepped(state, spiked, left, dt)
        half = left * (0.5 / self.tau)
        added = torch.where(spiked, (1 - half) / (1 + half), 0.0)
        return (state[0] - dt / (self.tau + dt / 2) * state[0] + added,), 1.0
