"""The interneuron of Wang and Buzsáki (1996), J Neurosci 16:6402."""

from dataclasses import dataclass

import torch

from spikerl.models.channels.base import Channel, Rates
from spikerl.models.channels.cell import Cell
from spikerl.models.neurons.base import Value
from spikerl.models.tracing import exprel


@dataclass(frozen=True)
class Sodium(Channel):
    name = "na"
    gates = {"m": 3, "h": 1}
    phi: float

    def m(self, v: Value) -> Value:
        alpha = 1 / exprel(-(v + 35) / 10)
        beta = 4 * torch.exp(-(v + 60) / 18)
        return alpha / (alpha + beta)

    def h(self, v: Value) -> Rates:
        alpha = 0.07 * torch.exp(-(v + 58) / 20)
        beta = torch.sigmoid((v + 28) / 10)
        return self.rates(self.phi * alpha, self.phi * beta)


@dataclass(frozen=True)
class Potassium(Channel):
    name = "k"
    gates = {"n": 4}
    phi: float

    def n(self, v: Value) -> Rates:
        alpha = 0.1 / exprel(-(v + 34) / 10)
        beta = 0.125 * torch.exp(-(v + 44) / 80)
        return self.rates(self.phi * alpha, self.phi * beta)


class WangBuzsaki(Cell):
    """Wang and Buzsáki's (1996) fast-spiking interneuron. Densities are in mS/cm².

    Args:
        phi: the factor on the speed of the gates h and n.
    """

    longest_dt = {"exponential": 0.1, "rk4": 0.05, "euler": 0.02}

    def __init__(
        self, g_na: float = 35.0, g_k: float = 9.0, g_leak: float = 0.1, phi: float = 5.0
    ) -> None:
        channels = [Sodium(g_na, 55.0, phi), Potassium(g_k, -90.0, phi), Channel(g_leak, -65.0)]
        super().__init__(channels, threshold=-20.0, hysteresis=10.0)
