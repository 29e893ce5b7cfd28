"""The CA3 cell of Pinsky and Rinzel (1994), J Comput Neurosci 1:39, with its erratum.

The paper counts mV from -60, and so does `u` here. Its calcium has no unit, and is taken as µM.
"""

from dataclasses import dataclass

import torch

from spikerl.errors import check_number
from spikerl.models.channels.base import FARADAY, Channel, Pool, Rates
from spikerl.models.channels.cell import Cell
from spikerl.models.morphology.cell import COUPLING, CompartmentalCell
from spikerl.models.morphology.sections import Morphology, Section
from spikerl.models.neurons.base import Value
from spikerl.models.tracing import exprel

_ZERO = -60.0  # mV
_LEAK = 0.1  # mS/cm²
_CAPACITANCE = 3.0  # µF/cm²
_POTASSIUM = -75.0  # mV
_INFLUX = 0.13e-3  # mM per ms, for each µA/cm²
_DIAMETER = 20.0  # µm; only the ratio of the two areas matters
_LENGTH = 100.0  # µm, of both together


@dataclass(frozen=True)
class _Sodium(Channel):
    name = "na"
    gates = {"m": 2, "h": 1}

    def m(self, v: Value) -> Value:
        u = v - _ZERO
        alpha = 1.28 / exprel((13.1 - u) / 4)
        return alpha / (alpha + 1.4 / exprel((u - 40.1) / 5))

    def h(self, v: Value) -> Rates:
        u = v - _ZERO
        return self.rates(0.128 * torch.exp((17 - u) / 18), 4 / (1 + torch.exp((40 - u) / 5)))


@dataclass(frozen=True)
class _DelayedRectifier(Channel):
    name = "k"
    gates = {"n": 1}

    def n(self, v: Value) -> Rates:
        u = v - _ZERO
        return self.rates(0.08 / exprel((35.1 - u) / 5), 0.25 * torch.exp(0.5 - 0.025 * u))


@dataclass(frozen=True)
class _Calcium(Channel):
    name = "ca"
    gates = {"s": 2}
    ion = "ca"

    def s(self, v: Value) -> Rates:
        u = v - _ZERO
        return self.rates(1.6 * torch.sigmoid(0.072 * (u - 65)), 0.1 / exprel((u - 51.1) / 5))


@dataclass(frozen=True)
class _Afterhyperpolarisation(Channel):
    name = "ahp"
    gates = {"q": 1}

    def q(self, v: Value, ca: Value) -> Rates:
        return self.rates(torch.clamp(0.02 * ca, max=0.01), 0.001)


@dataclass(frozen=True)
class _CalciumActivated(Channel):
    name = "kc"
    gates = {"c": 1, "chi": 1}

    def c(self, v: Value) -> Rates:
        u = v - _ZERO
        decay = 2 * torch.exp((6.5 - u) / 27)
        return torch.where(u <= 50, torch.exp((u - 10) / 11) / 37.95 * decay, decay), decay

    def chi(self, v: Value, ca: Value) -> Value:
        return torch.clamp(ca / 0.25, max=1.0)


class PinskyRinzel(CompartmentalCell):
    """Pinsky and Rinzel's (1994) bursting CA3 cell: a spiking soma, and a dendrite with calcium.

    Args:
        g_c: the coupling, in mS/cm² of the whole cell. From about 10 it no longer bursts.
        p: the soma's share of the membrane.
        holding: µA/cm² of the whole cell, into the soma. At the paper's -0.5 it rests. It is part
            of the soma's leak, whose reversal it shifts.
        g_na, g_k, g_ca, g_ahp, g_kc: densities in mS/cm².
        refractory: the ms after a spike in which no other is counted.
    """

    longest_dt = {"exponential": 0.1}

    def __init__(
        self,
        g_c: float = 2.1,
        p: float = 0.5,
        holding: float = -0.5,
        g_na: float = 30.0,
        g_k: float = 15.0,
        g_ca: float = 10.0,
        g_ahp: float = 0.8,
        g_kc: float = 15.0,
        refractory: float = 0.0,
    ) -> None:
        check_number("g_c", g_c, above=0)
        check_number("p", p, least=0.01, most=0.99)
        check_number("holding", holding, most=-0.4)
        soma = [
            _Sodium(g_na, 60.0),
            _DelayedRectifier(g_k, _POTASSIUM),
            Channel(_LEAK, _ZERO + holding / (p * _LEAK)),
        ]
        dendrite = [
            _Calcium(g_ca, 80.0),
            _Afterhyperpolarisation(g_ahp, _POTASSIUM),
            _CalciumActivated(g_kc, _POTASSIUM),
            Channel(_LEAK, _ZERO),
        ]
        pool = Pool(rest=0.0, tau=1 / 0.075, depth=10 / (2 * FARADAY * _INFLUX))
        sections = [
            Section("soma", p * _LENGTH, _DIAMETER, compartments=1),
            Section("dendrite", (1 - p) * _LENGTH, _DIAMETER, parent="soma", compartments=1),
        ]
        membranes = {
            "soma": Cell(
                soma,
                _CAPACITANCE,
                threshold=-20.0,
                hysteresis=5.0,
                refractory=refractory,
                v_start=-65.0,
            ),
            "dendrite": Cell(dendrite, _CAPACITANCE, pools=[pool], v_start=-65.0),
        }
        coupling = {COUPLING: {"dendrite": g_c / (1 - p)}}
        super().__init__(Morphology(sections), membranes, constants=coupling)
