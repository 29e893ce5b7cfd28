"""Tells whether a neuron or a synapse still computes what compiled code was made from."""

import functools
from abc import ABC
from types import FunctionType
from typing import Any

import torch

from spikerl.errors import InputError
from spikerl.models import Neuron, Spiking, Synapse
from spikerl.models.channels.cell import Cell
from spikerl.models.neurons.base import Unset
from spikerl.models.tracing import trace

_PLAIN = {int, float, bool, str, type(None), Unset}
_NEURON = "capacitance", "threshold", "hysteresis", "refractory", "resting_voltage", "bounds"
_SYNAPSE = "reversal", "inhibitory_reversal", "e_exc", "e_inh", "conducts", "memory"
_SETTINGS = *_NEURON, *_SYNAPSE, "variables", "voltage_offset"


def fingerprint(model: Neuron | Synapse) -> Any:
    """Compare these with ==.

    Our own classes read nothing but their attributes. Anyone else's code may read a global, a
    closure or a dictionary, so its equations are traced again: a fraction of a millisecond.
    """
    if (ours := _of_our_own(model)) is not None:
        return ours
    settings = repr([getattr(model, name, None) for name in _SETTINGS])
    count = len(model.variables)
    try:
        equations: Any = trace(lambda *values: _results(model, values), count + 5)
    except InputError:  # only the torch engine runs it: compare what it gives instead
        probes = torch.rand(count + 5, 64, generator=torch.Generator().manual_seed(0))
        probes[0] = probes[0] * 240 - 120 if isinstance(model, Neuron) else probes[0]
        equations = repr([torch.as_tensor(x).tolist() for x in _results(model, probes.unbind())])
    return settings, [float(value) for value in model.rest()], equations


def _of_our_own(model: Any) -> Any:
    """None unless it, and any channels that it has, are ours and hold only plain values."""
    kind, attributes = type(model), dict(vars(model))
    parts = (
        [*attributes.pop("channels", ()), *attributes.pop("pools", ())]
        if isinstance(model, Cell)
        else []
    )
    plain = [
        value for name, value in attributes.items() if name not in ("variables", "bounds", "_slow")
    ]
    if not (kind.__module__.startswith("spikerl.") and _PLAIN.issuperset(map(type, plain))):
        return None
    members = [
        each for base in kind.__mro__[:-1] for each in vars(base).values() if base is not ABC
    ]
    functions = tuple([each for each in members if type(each) is FunctionType])
    if not _are_ours(functions) or None in (parts := list(map(_of_our_own, parts))):
        return None
    codes = [each.__code__ for each in functions]
    return members, codes, attributes, dict(getattr(model, "bounds", ())), parts


@functools.lru_cache(maxsize=32)
def _are_ours(functions: tuple[FunctionType, ...]) -> bool:
    return all(each.__module__.startswith(("spikerl.", "dataclasses")) for each in functions)


def _results(model: Neuron | Synapse, values: Any) -> list[Any]:
    state, (receptor, spiked, *times) = values[:-5], values[-5:]
    if isinstance(model, Synapse):
        variables, output = model.advance(state, receptor, Spiking(spiked > 0.5, *times), 0.1)
        return [*variables, output, model.unblocked(receptor)]
    pairs = [model.membrane(*state), *model.kinetics(*state), model.upswing(state[0], 0.1) or ()]
    return [*(value for pair in pairs for value in pair), *model.reset(*state)]
