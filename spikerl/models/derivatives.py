"""How a neuron's current changes with one of its constants, from its own equations."""

import copy
import math
import operator
from collections.abc import Mapping
from typing import Any

import torch

from spikerl.models.neurons.base import Neuron, Value, Variables, probe_state
from spikerl.models.tracing import Traced

_NOT_CURRENTS = {
    "capacitance": "it scales the noise as well as the current",
    "threshold": "it decides what a spike is, and is not in the voltage equation",
    "hysteresis": "it decides what a spike is, and is not in the voltage equation",
    "refractory": "it acts after a spike, and is not in the voltage equation",
}


def with_constants(neuron: Neuron, constants: Mapping[str, Value]) -> Neuron:
    """A copy whose constants are other values, such as one for each neuron."""
    if not constants:
        return neuron
    changed = copy.copy(neuron)
    for name, value in constants.items():
        object.__setattr__(changed, name, value)
    return changed


def current_slope(neuron: Neuron, name: str, variables: Variables) -> Value:
    """d(current - conductance * v) / d(the constant), with the variables held."""
    varied = with_constants(neuron, {name: Dual(getattr(neuron, name), 1.0)})
    current, conductance = varied.membrane(*variables)
    return _slope(current) - _slope(conductance) * variables[0]


def why_unlearnable(neuron: Neuron, name: str) -> str | None:
    """The noise reveals the effect only of what enters the voltage equation and nothing else."""
    if name in _NOT_CURRENTS:
        return _NOT_CURRENTS[name]
    state = probe_state(neuron.rest())
    probe = Dual(torch.full((2,), float(getattr(neuron, name)), device="cpu"), 1.0)
    try:
        varied = with_constants(neuron, {name: probe})
    except AttributeError:
        return "it is computed from other constants"
    for method, arguments, reason in (
        ("kinetics", state, "it acts through the history of the other variables, in `kinetics`"),
        ("reset", state, "it acts at a spike, in `reset`"),
        ("upswing", (state[0], 0.1), "it also acts in `upswing`, apart from the noise"),
        ("rest", (), "it sets the starting state, in `rest`"),
    ):
        try:
            if _varies(getattr(varied, method)(*arguments)):
                return reason
        except Exception:  # it works on plain numbers, so it choked on this one
            return reason
    try:
        return None if _varies(varied.membrane(*state)) else "`membrane` does not read it"
    except Exception as error:
        return f"`membrane` uses it in more than elementwise torch code ({error})"


# Each primitive of a Traced, and from its result and its operands, its slope in each of these.
_PRIMITIVES: dict[str, Any] = {
    "add": (operator.add, lambda y, a, b: (1.0, 1.0)),
    "subtract": (operator.sub, lambda y, a, b: (1.0, -1.0)),
    "multiply": (operator.mul, lambda y, a, b: (b, a)),
    "divide": (operator.truediv, lambda y, a, b: (1 / b, -y / b)),
    "absolute": (abs, lambda y, a: (torch.where(a < 0, -1.0, 1.0),)),
    "exp2": (torch.exp2, lambda y, a: (y * math.log(2),)),
    "log": (torch.log, lambda y, a: (1 / a,)),
    "sqrt": (torch.sqrt, lambda y, a: (0.5 / y,)),
}
_TESTS = {"less": "lt", "less_equal": "le", "equal": "eq", "unequal": "ne"}


class Dual(Traced):
    """A tensor or a symbol, and its derivative."""

    precedence = 1

    def __init__(self, value: Value, slope: Value) -> None:
        self.value, self.slope = value, slope

    def primitive(self, operation: str, *operands: Any) -> Value:
        values = [x.value if isinstance(x, Dual) else x for x in operands]
        if operation in _TESTS:
            return getattr(operator, _TESTS[operation])(*values)
        if operation == "select":
            return Dual(torch.where(*values), torch.where(values[0], *map(_slope, operands[1:])))
        function, slopes = _PRIMITIVES[operation]
        pairs = zip(operands, slopes(result := function(*values), *values), strict=True)
        return Dual(result, sum(x.slope * slope for x, slope in pairs if isinstance(x, Dual)))


def _slope(x: Any) -> Value:
    return x.slope if isinstance(x, Dual) else 0.0


def _varies(values: Any) -> bool:
    return any(map(_varies, values)) if isinstance(values, tuple | list) else type(values) is Dual
