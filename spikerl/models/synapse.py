"""The kinetic synapse: dr/dt = BINDING T(t) (1 - r) - UNBINDING r, with T = 1 after a spike."""

import math
from typing import NamedTuple

import torch

from spikerl.models.neurons.base import Value

BINDING = 0.94  # 1/ms
UNBINDING = 0.18  # 1/ms
RELEASE = 1.5  # ms for which T = 1
REVERSAL = 70.0  # mV from rest
FORGOTTEN = 200.0  # ms; by then r < 1e-15, and is cut to zero before it becomes a slow denormal

_RISE = BINDING + UNBINDING
_CEILING = BINDING / _RISE


class Synapse(NamedTuple):
    """The state that all of a neuron's outgoing synapses share."""

    # r, the fraction of bound receptors, as it will be in the middle of the coming step. Holding
    # r at the step's start instead would delay every synapse by dt / 2.
    receptor: Value = 0.0
    onset: Value = 0.0  # r at the last spike
    age: Value = FORGOTTEN  # ms since the last spike


def receptor_after(onset: Value, age: Value) -> Value:
    """The closed form of r, `age` ms after a spike that found it at `onset`."""
    releasing = age < RELEASE
    gap = onset - _CEILING
    peak = _CEILING + gap * math.exp(-_RISE * RELEASE)
    decay = torch.exp(torch.where(releasing, -_RISE * age, UNBINDING * RELEASE - UNBINDING * age))
    receptor = torch.where(releasing, _CEILING + gap * decay, peak * decay)
    return torch.where(age < FORGOTTEN, receptor, 0.0)


def advance_synapse(synapse: Synapse, spiked: Value, delay: Value, dt: float) -> Synapse:
    """Step by dt ms; where `spiked`, the neuron fired `delay` ms into the step."""
    receptor, onset, age = synapse
    slope = torch.where(age < RELEASE, BINDING - _RISE * receptor, -UNBINDING * receptor)
    onset = torch.where(spiked, receptor + slope * (delay - dt / 2), onset)
    age = torch.where(spiked, dt - delay, torch.clamp(age + dt, max=FORGOTTEN))
    return Synapse(receptor_after(onset, age + dt / 2), onset, age)
