"""What a simulation hands back."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from torch import Tensor

from spikerl.engines.eligibility import Eligibility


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

    @property
    def first_spikes(self) -> Tensor:
        """[episodes, outputs]: when each output first fired."""
        return self.spike_times[:, : self.n_outputs, 0]

    def on_cpu(self) -> "Rollout":
        """With the spikes on the CPU, where tasks score them."""
        if self.spike_times.is_cpu:
            return self
        return replace(self, spike_times=self.spike_times.cpu())


class Response(NamedTuple):
    spike_times: Tensor  # [episodes, neurons, spike_capacity]
    spike_counts: Tensor  # [episodes, neurons], including the spikes that did not fit
    eligibility: Eligibility | None
    recording: Tensor | None  # [2, episodes, steps + 1, neurons]: voltage, then receptor
