"""The leaky integrate-and-fire neuron."""

from dataclasses import dataclass

from spikerl.errors import check_number
from spikerl.models.neurons.base import Neuron, Value, Variables


@dataclass(frozen=True)
class LeakyIntegrateAndFire(Neuron):
    """C dv/dt = -g_leak v + I. At the threshold it fires, and v is held at `v_reset` for a time."""

    hysteresis = 0.0  # the reset already keeps a spike from counting twice

    capacitance: float = 1.0  # µF/cm²
    g_leak: float = 0.1  # mS/cm²
    threshold: float = 20.0  # mV from rest
    v_reset: float = 0.0
    refractory: float = 2.0  # ms

    def __post_init__(self) -> None:
        check_number("threshold", self.threshold, above=max(0.0, self.v_reset))
        super().__post_init__()

    def membrane(self, v: Value) -> tuple[Value, Value]:
        return 0.0, self.g_leak

    def reset(self, v: Value) -> Variables:
        return (self.v_reset,)
