"""An ion channel, and a pool of ions."""

import inspect
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import torch

from spikerl.errors import check_number
from spikerl.models.neurons.base import Value

FARADAY = 96485.33  # C/mol
GAS = 8.314463  # J/(mol K)
Rates = tuple[Value, Value]  # (drive, decay), as in a Neuron's `kinetics`


@dataclass(frozen=True)
class Channel:
    """I = g × each gate to its power × (reversal - V). With no gates it is a leak.

    A subclass lists its `gates`, and has a method by the name of each. That takes the voltage, and
    by its name any pool's concentration in mM. It returns `self.rates(...)`, `self.relaxing(...)`
    or, for an instantaneous gate, just its value.

    Attributes:
        g: the density in mS/cm².
        reversal: in mV. None follows the pool of its `ion`, by Nernst's equation.
        name: in a cell, each of its constants X is called X_name, as in g_na.
        gates: the power of each, by its name.
        ion: the pool that its current feeds, if the cell has one of that name.
        q10, measured_at: its gates are q10 times as quick for each 10 °C above that temperature.
    """

    name: ClassVar[str] = "leak"
    gates: ClassVar[Mapping[str, float]] = {}
    ion: ClassVar[str | None] = None
    q10: ClassVar[float] = 1.0
    measured_at: ClassVar[float] = 36.0  # °C

    g: float
    reversal: float | None

    def __init_subclass__(cls) -> None:
        if cls.name == "leak" and cls.gates:
            cls.name = cls.__name__.lower()

    @staticmethod
    def rates(alpha: Value, beta: Value) -> Rates:
        """dx/dt = alpha (1 - x) - beta x, per ms."""
        return alpha, alpha + beta

    @staticmethod
    def relaxing(steady: Value, tau: Value) -> Rates:
        """dx/dt = (steady - x) / tau, in ms."""
        decay = 1 / tau
        return steady * decay, decay

    def opening(self, **gates: Value) -> Value:
        """The share that is open. Override it where that is not the product of the gates."""
        return math.prod((gates[name] ** power for name, power in self.gates.items()), start=1.0)

    def gate(self, name: str, v: Value, pools: Mapping[str, Value]) -> Any:
        method = getattr(self, name)
        wanted = list(inspect.signature(method).parameters)[1:]
        return method(v, **{ion: pools[ion] for ion in wanted if ion in pools})


@dataclass(frozen=True)
class Pool:
    """The ions under the membrane: dc/dt = inward current / (valence F depth) + (rest - c) / tau.

    Attributes:
        rest, outside: concentrations in mM.
        tau: ms.
        depth: of the shell that it fills, in µm.
    """

    unused: ClassVar[tuple[str, ...]] = ()  # the constants that a subclass's `kinetics` ignores

    name: str = "ca"
    rest: float = 2.4e-4
    tau: float = 5.0
    depth: float = 1.0
    outside: float = 2.0
    valence: int = 2

    def __post_init__(self) -> None:
        for name in ("tau", "depth", "outside"):
            check_number(name, getattr(self, name), above=0)
        check_number("rest", self.rest, least=0)

    def kinetics(self, c: Value, inward: Value) -> Rates:
        """The current is in µA/cm²."""
        return inward * (
            10 / (self.valence * FARADAY * self.depth)
        ) + self.rest / self.tau, 1 / self.tau

    def nernst(self, c: Value, temperature: float) -> Value:
        """mV"""
        scale = 1000 * GAS * (temperature + 273.15) / (self.valence * FARADAY)
        return scale * torch.log(self.outside / torch.clamp(c, min=1e-12))
