"""The NMDA synapse."""

from dataclasses import dataclass

import torch

from spikerl.errors import check_number
from spikerl.models.neurons.base import Value, Variables
from spikerl.models.synapses.base import Synapse, check_decay_time


@dataclass(frozen=True)
class NMDASynapse(Synapse):
    """dr/dt = binding x (1 - r) - r / tau and dx/dt = -x / rise; a spike adds 1 to x (Wang 2002).

    Magnesium lets the share 1 / (1 + magnesium exp(-0.062 V) / 3.57) conduct, with V in absolute mV
    (Jahr and Stevens 1990).
    """

    variables = ("r", "x")

    tau: float = 100.0  # ms
    rise: float = 2.0  # ms
    binding: float = 0.5  # 1/ms
    magnesium: float = 1.0  # mM

    def __post_init__(self) -> None:
        check_decay_time(self.tau)
        check_number("rise", self.rise, least=0.1)
        check_number("binding", self.binding, above=0)
        check_number("magnesium", self.magnesium, least=0)
        super().__post_init__()

    def kinetics(self, r: Value, x: Value) -> tuple[tuple[Value, Value], ...]:
        return (self.binding * x, self.binding * x + 1 / self.tau), (0.0, 1 / self.rise)

    def spike(self, r: Value, x: Value) -> Variables:
        return r, x + 1

    def unblocked(self, v: Value) -> Value:
        return 1 / (1 + self.magnesium / 3.57 * torch.exp(-0.062 * v))
