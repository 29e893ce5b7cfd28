"""How a neuron's current changes with one of its constants, from its own equations."""

import math
from collections.abc import Callable

import torch

from spikerl.models.integrators import relaxing
from spikerl.models.neurons.base import (
    Neuron,
    Value,
    Variables,
    probe_state,
    resets,
    with_constants,
)
from spikerl.models.tracing import Traced
from spikerl.models.tracing.programs import OPERATIONS

_NOT_CURRENTS = {
    "capacitance": "it scales the noise as well as the current",
    "threshold": "it decides what a spike is, and is not in the voltage equation",
    "hysteresis": "it decides what a spike is, and is not in the voltage equation",
    "refractory": "it acts after a spike, and is not in the voltage equation",
}


def current_slope(neuron: Neuron, name: str, variables: Variables, slopes: Variables = ()) -> Value:
    """d(current - conductance * v) / d(the constant), along the voltage's path.

    `slopes` are those of the other variables, if the constant moves them.
    """
    varied, state = _varied(neuron, name, variables, slopes)
    current, conductance = varied.membrane(*state)
    return _slope(current) - _slope(conductance) * variables[0]


def next_slopes(
    neuron: Neuron, name: str, variables: Variables, slopes: Variables, dt: float
) -> Variables:
    """Those slopes a step later. Through them a calcium density acts on its pool."""
    varied, state = _varied(neuron, name, variables, slopes)
    pairs = zip(state[1:], varied.kinetics(*state), strict=True)
    return tuple(_slope(x + relaxing(x, drive, decay, dt)) for x, (drive, decay) in pairs)


def _varied(
    neuron: Neuron, name: str, variables: Variables, slopes: Variables
) -> tuple[Neuron, Variables]:
    others = map(Dual, variables[1:], slopes) if slopes else variables[1:]
    return with_constants(neuron, {name: Dual(getattr(neuron, name), 1.0)}), (variables[0], *others)


def acts_in_kinetics(neuron: Neuron, name: str) -> bool:
    varied, state = _varied(neuron, name, tuple(probe_state(neuron.rest())), ())
    return _varies(varied.kinetics(*state))


def membrane_reads_voltage(neuron: Neuron) -> bool:
    """As it does with a gate that is instantaneous."""
    v, *others = probe_state(neuron.rest())
    try:
        return _varies(neuron.membrane(Dual(v, 1.0), *others))
    except Exception:  # it works on plain numbers, so it choked on this one
        return True


def kinetics_read_variables(neuron: Neuron) -> bool:
    """Whether they read any besides the voltage, as with a pool or a second compartment."""
    v, *others = probe_state(neuron.rest())
    try:
        return _varies(neuron.kinetics(v, *(Dual(x, 1.0) for x in others)))
    except Exception:  # it works on plain numbers, so it choked on these
        return True


def why_unlearnable(neuron: Neuron, name: str) -> str | None:
    """The noise reveals the effect only of what acts through the voltage equation."""
    if name in _NOT_CURRENTS:
        return _NOT_CURRENTS[name]
    state = probe_state(neuron.rest())
    probe = Dual(probe_state([getattr(neuron, name)])[0], 1.0)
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
            followed = method == "kinetics" and name.startswith("g_") and not resets(neuron)
            if _varies(getattr(varied, method)(*arguments)) and not followed:
                return reason
        except Exception:  # it works on plain numbers, so it choked on this one
            return reason
    try:
        return None if _varies(varied.membrane(*state)) else "`membrane` does not read it"
    except Exception as error:
        return f"`membrane` uses it in more than elementwise torch code ({error})"


# From a primitive's result and its operands, its slope in each of these.
_SLOPES: dict[str, Callable[..., Variables]] = {
    "add": lambda y, a, b: (1.0, 1.0),
    "subtract": lambda y, a, b: (1.0, -1.0),
    "multiply": lambda y, a, b: (b, a),
    "divide": lambda y, a, b: (1 / b, -y / b),
    "absolute": lambda y, a: (torch.where(a < 0, -1.0, 1.0),),
    "exp2": lambda y, a: (y * math.log(2),),
    "log": lambda y, a: (1 / a,),
    "sqrt": lambda y, a: (0.5 / y,),
    "floor": lambda y, a: (0.0,),
}


class Dual(Traced):
    """A tensor or a symbol, and its derivative."""

    precedence = 1

    def __init__(self, value: Value, slope: Value) -> None:
        self.value = value
        self.slope = slope

    def primitive(self, operation: str, *operands: Value) -> Value:
        values = [x.value if isinstance(x, Dual) else x for x in operands]
        result = OPERATIONS[operation](*values)
        if operation == "select":
            return Dual(result, torch.where(values[0], *map(_slope, operands[1:])))
        if operation not in _SLOPES:  # a comparison
            return result
        pairs = zip(operands, _SLOPES[operation](result, *values), strict=True)
        return Dual(result, sum(x.slope * slope for x, slope in pairs if isinstance(x, Dual)))


def _slope(x: Value) -> Value:
    return x.slope if isinstance(x, Dual) else 0.0


def _varies(values: object) -> bool:
    return any(map(_varies, values)) if isinstance(values, tuple | list) else type(values) is Dual
