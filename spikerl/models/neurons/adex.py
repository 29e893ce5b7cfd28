"""The adaptive exponential integrate-and-fire neuron of Brette and Gerstner (2005)."""

import math
from dataclasses import dataclass

import torch

from spikerl.errors import check_number
from spikerl.models.neurons.base import Neuron, Value, Variables


@dataclass(frozen=True)
class AdaptiveExponential(Neuron):
    """C dv/dt = -g_leak v + g_leak slope exp((v - v_onset) / slope) - w + I, and
    tau_w dw/dt = a v - w. At the threshold, v is reset and w grows by b.

    The constants are Brette and Gerstner's, over their cell's 281 pF, in mV from its -70.6 mV rest.
    """

    variables = ("v", "w")
    variable_units = {"w": "uA/cm**2"}
    hysteresis = 0.0  # mV
    voltage_offset = -70.6

    capacitance: float = 1.0  # µF/cm²
    g_leak: float = 30 / 281  # mS/cm²
    v_onset: float = 20.2  # mV from rest
    slope: float = 2.0  # mV
    a: float = 4 / 281  # mS/cm²
    b: float = 80.5 / 281  # µA/cm²
    tau_w: float = 144.0  # ms
    threshold: float = 90.6
    v_reset: float = 0.0
    refractory: float = 0.0  # ms

    def __post_init__(self) -> None:
        for name in ("g_leak", "v_onset", "slope", "tau_w"):
            check_number(name, getattr(self, name), above=0)
        check_number("threshold", self.threshold, above=max(self.v_onset, self.v_reset))
        super().__post_init__()

    def membrane(self, v: Value, w: Value) -> tuple[Value, Value]:
        return -w, self.g_leak

    def kinetics(self, v: Value, w: Value) -> tuple[tuple[Value, Value], ...]:
        return ((self.a / self.tau_w * v, 1 / self.tau_w),)

    def reset(self, v: Value, w: Value) -> Variables:
        return self.v_reset, w + self.b

    def upswing(self, v: Value, span: float) -> tuple[Value, Value]:
        """Under the exponential term alone, exp((v_onset - v) / slope) falls at a steady rate."""
        tau = self.capacitance / self.g_leak
        to_infinity = tau * torch.exp(torch.clamp((self.v_onset - v) / self.slope, -60, 60))
        beyond = tau * math.e ** ((self.v_onset - self.threshold) / self.slope)
        risen = v - self.slope * torch.log(torch.clamp(1 - span / to_infinity, min=1e-30))
        return risen, torch.clamp(to_infinity - beyond, min=0)
