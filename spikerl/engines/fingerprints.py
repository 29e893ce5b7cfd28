"""Tells whether a neuron or a synapse still computes what compiled code was made from."""

import functools
from abc import ABC
from collections.abc import Sequence
from types import FunctionType

import torch

from spikerl.errors import InputError
from spikerl.models import CompartmentalCell, Neuron, Spiking, Synapse, Value
from spikerl.models.channels.cell import Cell
from spikerl.models.neurons.base import Unset
from spikerl.models.tracing import trace

_PLAIN = {int, float, bool, str, type(None), Unset}
_NEURON = "capacitance", "threshold", "hysteresis", "refractory", "resting_voltage", "bounds"
_SYNAPSE = "reversal", "inhibitory_reversal", "e_exc", "e_inh", "conducts", "memory"
_SETTINGS = *_NEURON, *_SYNAPSE, "variables", "voltage_offset"
# Attributes that follow from the others.
_DERIVED = "variables", "variable_units", "bounds", "_slow", "_pool_excess"
_OTHER_ARGUMENTS = 1 + len(Spiking._fields)  # of a synapse's step: its receptor, and the spike


def fingerprint(model: Neuron | Synapse) -> object:
    """Compare these with ==.

    Our own classes read nothing but their attributes. Anyone else's code may read a global, a
    closure or a dictionary, so its equations are traced again: a fraction of a millisecond.
    """
    if isinstance(model, CompartmentalCell):  # whose shape is fixed
        membranes = [model.soma, *(patch.membrane for patch in model.patches[1:])]
        return id(model.tree), model.resting_voltage, list(map(fingerprint, membranes))
    if (ours := _of_our_own(model)) is not None:
        return ours
    settings = repr([getattr(model, name, None) for name in _SETTINGS])
    return settings, [float(value) for value in model.rest()], _equations(model)


def _of_our_own(model: object) -> object | None:
    """None unless it, and any channels that it has, are ours and hold only plain values."""
    kind = type(model)
    attributes = dict(vars(model))
    parts = []
    if isinstance(model, Cell):
        parts = [*attributes.pop("channels", ()), *attributes.pop("pools", ())]
    types = {type(value) for name, value in attributes.items() if name not in _DERIVED}
    if not (kind.__module__.startswith("spikerl.") and types <= _PLAIN):
        return None
    bases = [base for base in kind.__mro__[:-1] if base is not ABC]
    members = [member for base in bases for member in vars(base).values()]
    functions = tuple([member for member in members if type(member) is FunctionType])
    of_parts = [_of_our_own(part) for part in parts]
    if not _are_ours(functions) or None in of_parts:
        return None
    codes = [function.__code__ for function in functions]
    return members, codes, attributes, dict(getattr(model, "bounds", ())), of_parts


@functools.lru_cache(maxsize=32)
def _are_ours(functions: tuple[FunctionType, ...]) -> bool:
    return all(each.__module__.startswith(("spikerl.", "dataclasses")) for each in functions)


def _equations(model: Neuron | Synapse) -> object:
    arguments = len(model.variables) + _OTHER_ARGUMENTS
    try:
        return trace(lambda *values: _results(model, values), arguments)
    except InputError:  # only the torch engine runs it: compare what it gives instead
        probes = torch.rand(arguments, 64, generator=torch.Generator().manual_seed(0))
        if isinstance(model, Neuron):
            probes[0] = probes[0] * 240 - 120  # mV
        return repr([torch.as_tensor(x).tolist() for x in _results(model, probes.unbind())])


def _results(model: Neuron | Synapse, values: Sequence[Value]) -> list[Value]:
    """Of all of its methods that a step calls."""
    state = tuple(values[:-_OTHER_ARGUMENTS])
    if isinstance(model, Synapse):
        receptor, spiked, *times = values[-_OTHER_ARGUMENTS:]
        variables, output = model.advance(state, receptor, Spiking(spiked > 0.5, *times), 0.1)
        return [*variables, output, model.unblocked(receptor)]
    pairs = [model.membrane(*state), *model.kinetics(*state), model.upswing(state[0], 0.1) or ()]
    return [*(value for pair in pairs for value in pair), *model.reset(*state)]
