"""Tells whether a neuron or a synapse still computes what compiled code was made from."""

import functools
from types import FunctionType
from typing import Any

import torch

from spikerl.errors import InputError
from spikerl.models import Neuron, Spiking, Synapse
from spikerl.models.tracing import trace

_PLAIN = {int, float, bool, type(None)}
_NEURON = "capacitance", "threshold", "hysteresis", "refractory", "resting_voltage", "bounds"
_SETTINGS = *_NEURON, "variables", "reversal", "inhibitory_reversal", "conducts", "memory"


def fingerprint(model: Neuron | Synapse) -> Any:
    """Compare these with ==.

    Our own classes read nothing but their attributes. Anyone else's code may read a global, a
    closure or a dictionary, so its equations are traced again: a fraction of a millisecond.
    """
    kind, attributes = type(model), vars(model)
    if kind.__module__.startswith("spikerl.") and _PLAIN.issuperset(map(type, attributes.values())):
        members = [each for base in kind.__mro__[:-2] for each in vars(base).values()]
        functions = tuple([each for each in members if type(each) is FunctionType])
        if _are_ours(functions):
            codes = [each.__code__ for each in functions]
            return members, codes, dict(attributes), dict(getattr(model, "bounds", ()))
    settings = repr([getattr(model, name, None) for name in _SETTINGS])
    count = len(model.variables)
    try:
        equations: Any = trace(lambda *values: _results(model, values), count + 5)
    except InputError:  # only the torch engine runs it: compare what it gives instead
        probes = torch.rand(count + 5, 64, generator=torch.Generator().manual_seed(0))
        probes[0] = probes[0] * 240 - 120 if isinstance(model, Neuron) else probes[0]
        equations = repr([torch.as_tensor(x).tolist() for x in _results(model, probes.unbind())])
    return settings, [float(value) for value in model.rest()], equations


@functools.lru_cache(maxsize=32)
def _are_ours(functions: tuple[FunctionType, ...]) -> bool:
    return all(each.__module__.startswith(("spikerl.", "dataclasses")) for each in functions)


def _results(model: Neuron | Synapse, values: Any) -> list[Any]:
    state, (receptor, spiked, *times) = values[:-5], values[-5:]
    if isinstance(model, Synapse):
        variables, output = model.advance(state, receptor, Spiking(spiked > 0.5, *times), 0.1)
        return [*variables, output]
    pairs = [model.membrane(*state), *model.kinetics(*state), model.upswing(state[0], 0.1) or ()]
    return [*(value for pair in pairs for value in pair), *model.reset(*state)]
