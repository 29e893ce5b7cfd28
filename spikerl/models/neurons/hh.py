"""The Hodgkin-Huxley squid axon."""

import math
from dataclasses import dataclass

import torch

from spikerl.errors import InputError
from spikerl.models.neurons.base import Neuron, Value

# mV. Rates stop growing below these, where they would outrun RK4 at 0.01 ms. By -70 mV m and h
# are saturated anyway; n is still closing, so its slow rate keeps its voltage dependence.
RATE_FLOOR = -70.0
BETA_N_FLOOR = -550.0


@dataclass(frozen=True)
class HodgkinHuxley(Neuron):
    """C dv/dt = g_na m³h (v_na - v) + g_k n⁴ (v_k - v) + g_leak (v_leak - v) + I,
    and dx/dt = alpha_x(v) (1 - x) - beta_x(v) x for the gates m, h and n.
    """

    variables = ("v", "m", "h", "n")
    bounds = {"v": (-math.inf, 1000.0), "m": (-0.1, 1.1), "h": (-0.1, 1.1), "n": (-0.1, 1.1)}
    longest_dt = {"exponential": 0.2, "rk4": 0.05, "euler": 0.05}
    threshold = 27.0  # mV
    hysteresis = 7.0

    capacitance: float = 1.0  # µF/cm²
    g_na: float = 120.0  # mS/cm²
    g_k: float = 36.0
    g_leak: float = 0.3
    v_na: float = 115.0  # mV from rest
    v_k: float = -12.0
    v_leak: float = 10.613

    def rest(self) -> tuple[float, ...]:
        v = torch.zeros((), dtype=torch.float64, device="cpu")
        return (0.0, *(float(drive / decay) for drive, decay in self.kinetics(v, 0, 0, 0)))

    def check(self) -> None:
        if (self.v_k <= -50 or self.v_leak <= -40) and self.resting_voltage == 0:
            highest = {"v_na": 89.999, "v_k": -50, "v_leak": -40}  # mV that still look absolute
            names = [name for name, limit in highest.items() if getattr(self, name) <= limit]
            meant = " ".join(f"neuron.{name}={getattr(self, name) + 65:g}" for name in names)
            raise InputError(
                f"This neuron counts mV from rest, and its {', '.join(names)} look absolute. For a "
                f"rest of -65 mV, use {meant}."
            )

    def membrane(self, v: Value, m: Value, h: Value, n: Value) -> tuple[Value, Value]:
        sodium = m**3 * h
        potassium = n**4
        return (
            sodium * (self.g_na * self.v_na)
            + (potassium * (self.g_k * self.v_k) + self.g_leak * self.v_leak),
            sodium * self.g_na + (potassium * self.g_k + self.g_leak),
        )

    def kinetics(self, v: Value, m: Value, h: Value, n: Value) -> tuple[tuple[Value, Value], ...]:
        # Five of the six rates share one exponential, the costliest operation here.
        exp_80 = torch.exp(torch.clamp(v, min=BETA_N_FLOOR) / -80)
        v = torch.clamp(v, min=RATE_FLOOR)
        exp_20 = torch.clamp(exp_80, max=math.exp(RATE_FLOOR / -80)) ** 4
        exp_10 = exp_20**2
        alpha_m = _x_over_expm1(2.5 - 0.1 * v, math.exp(2.5) * exp_10)
        beta_m = 4 * torch.exp(v / -18)
        alpha_h = 0.07 * exp_20
        beta_h = 1 / (math.exp(3) * exp_10 + 1)
        alpha_n = 0.1 * _x_over_expm1(1 - 0.1 * v, math.e * exp_10)
        beta_n = 0.125 * exp_80
        return (alpha_m, alpha_m + beta_m), (alpha_h, alpha_h + beta_h), (alpha_n, alpha_n + beta_n)


def _x_over_expm1(x: Value, exp_x: Value) -> Value:
    """x / (exp(x) - 1). It is 0/0 at x = 0 and loses digits nearby, where the series takes over."""
    square = x * x
    series = (1 - 0.5 * x) + square * (1 / 12 - square / 720)
    return torch.where(square < 0.04, series, x / (exp_x - 1))
