"""The FitzHugh-Nagumo neuron, scaled to mV and ms."""

import functools
from dataclasses import dataclass

import numpy as np

from spikerl.errors import check_number
from spikerl.models.neurons.base import Neuron, Value


@dataclass(frozen=True)
class FitzHughNagumo(Neuron):
    """tau du/dt = u - u³/3 - w + tau I / (C scale) and tau dw/dt = epsilon (u + a - b w),
    where the voltage is v = scale (u - u_rest).
    """

    variables = ("v", "w")
    longest_dt = {"exponential": 0.2, "rk4": 0.1, "euler": 0.05}
    hysteresis = 7.0  # mV

    a: float = 0.7
    b: float = 0.8
    epsilon: float = 0.08
    tau: float = 0.5  # ms
    scale: float = 25.0  # mV
    capacitance: float = 0.5  # µF/cm²
    threshold: float = 30.0  # mV from rest

    def __post_init__(self) -> None:
        for name in ("b", "tau", "scale"):
            check_number(name, getattr(self, name), above=0)
        super().__post_init__()

    @property
    def u_rest(self) -> float:
        return _lowest_fixed_point(self.a, self.b)

    def rest(self) -> tuple[float, ...]:
        return 0.0, (self.u_rest + self.a) / self.b

    def membrane(self, v: Value, w: Value) -> tuple[Value, Value]:
        u = v / self.scale + self.u_rest
        gain = self.capacitance / self.tau
        conductance = gain * (u**2 - 1)  # the cubic's local slope
        return gain * self.scale * (u - u**3 / 3 - w) + conductance * v, conductance

    def kinetics(self, v: Value, w: Value) -> tuple[tuple[Value, Value], ...]:
        rate = self.epsilon / self.tau
        return ((rate * (v / self.scale + self.u_rest + self.a), rate * self.b),)


@functools.cache
def _lowest_fixed_point(a: float, b: float) -> float:
    roots = np.roots([-1 / 3, 0, 1 - 1 / b, -a / b])
    return float(roots[abs(roots.imag) < 1e-9].real.min())
