"""The exponential conductance."""

from dataclasses import dataclass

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
