"""The cortical cells of Pospischil et al. (2008), Biol Cybern 99:427."""

from dataclasses import dataclass
from typing import Any

import torch

from spikerl.errors import check_choice
from spikerl.models.channels.base import Channel, Pool, Rates
from spikerl.models.channels.cell import Cell
from spikerl.models.neurons.base import Value
from spikerl.models.tracing import exprel


@dataclass(frozen=True)
class Sodium(Channel):
    name = "na"
    gates = {"m": 3, "h": 1}
    v_t: float  # mV; it sets the threshold

    def m(self, v: Value) -> Rates:
        u = v - self.v_t
        return self.rates(1.28 / exprel((13 - u) / 4), 1.4 / exprel((u - 40) / 5))

    def h(self, v: Value) -> Rates:
        u = v - self.v_t
        return self.rates(0.128 * torch.exp((17 - u) / 18), 4 / (1 + torch.exp((40 - u) / 5)))


@dataclass(frozen=True)
class DelayedRectifier(Channel):
    name = "k"
    gates = {"n": 4}
    v_t: float

    def n(self, v: Value) -> Rates:
        u = v - self.v_t
        return self.rates(0.16 / exprel((15 - u) / 5), 0.5 * torch.exp((10 - u) / 40))


@dataclass(frozen=True)
class SlowPotassium(Channel):
    """The M current, which makes a cell adapt."""

    name = "m"
    gates = {"p": 1}
    tau_max: float = 1000.0  # ms

    def p(self, v: Value) -> Rates:
        rising = torch.exp((v + 35) / 20)
        return self.relaxing(
            torch.sigmoid((v + 35) / 10), self.tau_max / (3.3 * rising + 1 / rising)
        )


@dataclass(frozen=True)
class HighThresholdCalcium(Channel):
    name = "l"
    gates = {"q": 2, "r": 1}
    ion = "ca"

    def q(self, v: Value) -> Rates:
        return self.rates(0.209 / exprel((-27 - v) / 3.8), 0.94 * torch.exp((-75 - v) / 17))

    def r(self, v: Value) -> Rates:
        return self.rates(
            4.57e-4 * torch.exp((-13 - v) / 50), 0.0065 * torch.sigmoid((v + 15) / 28)
        )


@dataclass(frozen=True)
class LowThresholdCalcium(Channel):
    name = "t"
    gates = {"s": 2, "u": 1}
    ion = "ca"
    q10 = 3.0
    measured_at = 24.0
    shift: float = 2.0  # mV

    def s(self, v: Value) -> Value:
        return torch.sigmoid((v + self.shift + 57) / 6.2)

    def u(self, v: Value) -> Rates:
        v = v + self.shift
        tau = 30.8 + (211.4 + torch.exp((v + 113.2) / 5)) / (1 + torch.exp((v + 84) / 3.2))
        return self.relaxing(torch.sigmoid(-(v + 81) / 4), tau)


# The leak's reversal and the starting voltage in mV, and densities in mS/cm².
_KINDS: dict[str, Any] = {
    "regular": (-70.0, -70.0, {"g_leak": 0.1, "g_k": 5.0, "g_m": 0.07}),
    "fast": (-70.0, -70.0, {"g_leak": 0.15, "g_k": 10.0}),
    "bursting": (-85.0, -84.0, {"g_leak": 0.01, "g_k": 5.0, "g_m": 0.03, "g_l": 0.17}),
    "low_threshold": (-85.0, -84.0, {"g_leak": 0.01, "g_k": 5.0, "g_m": 0.03, "g_t": 0.4}),
}


class Pospischil(Cell):
    """Pospischil et al.'s (2008) classes of cortical cell, at 36 °C.

    Args:
        kind: regular, fast, bursting or low_threshold.
        g_na, g_k, g_leak, g_m, g_l, g_t: densities in mS/cm², in place of the kind's own. The last
            three are the slow potassium current, and the high- and low-threshold calcium currents.
    """

    def __init__(
        self,
        kind: str = "regular",
        g_na: float = 50.0,
        g_k: float | None = None,
        g_leak: float | None = None,
        g_m: float | None = None,
        g_l: float | None = None,
        g_t: float | None = None,
    ) -> None:
        check_choice("kind", kind, _KINDS)
        e_leak, v_start, g = _KINDS[kind]
        given = {"g_k": g_k, "g_leak": g_leak, "g_m": g_m, "g_l": g_l, "g_t": g_t}
        g = g | {name: value for name, value in given.items() if value is not None}
        channels = [Sodium(g_na, 50.0, -55.0), DelayedRectifier(g["g_k"], -100.0, -55.0)]
        channels.append(Channel(g["g_leak"], e_leak))
        for name, channel, reversal in (
            ("g_m", SlowPotassium, -100.0),
            ("g_l", HighThresholdCalcium, 120.2547),  # Nernst's potential for the pool at rest
            ("g_t", LowThresholdCalcium, None),
        ):
            if name in g:
                channels.append(channel(g[name], reversal))
        pools = [Pool()] if "g_t" in g else []
        super().__init__(channels, pools=pools, threshold=0.0, v_start=v_start, temperature=36.0)


class Cortical(Cell):
    """A Traub-Miles cell with Pospischil et al.'s sodium and potassium currents, resting at -70 mV.

    Its rate follows its input, as the squid axon's does not. Densities are in mS/cm².
    """

    def __init__(self, g_na: float = 50.0, g_k: float = 5.0, g_leak: float = 0.1) -> None:
        channels = [Sodium(g_na, 50.0, -56.0), DelayedRectifier(g_k, -90.0, -56.0)]
        channels.append(Channel(g_leak, -70.0))
        super().__init__(channels, threshold=-10.0, hysteresis=30.0, v_start=-70.0)
