"""How a neuron's current changes with one of its constants, from its own equations."""

import copy
import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import torch

from spikerl.errors import InputError
from spikerl.models.neurons.base import Neuron, Value, Variables, probe_state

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


class Dual:
    """A value and its derivative, through the operations that a neuron may use."""

    __array_ufunc__ = None  # makes NumPy scalars defer to the reflected operators

    def __init__(self, value: Value, slope: Value) -> None:
        self.value, self.slope = value, slope

    def __add__(self, other: Any) -> "Dual":
        return Dual(self.value + _value(other), self.slope + _slope(other))

    def __mul__(self, other: Any) -> "Dual":
        slope = self.slope * _value(other)
        if isinstance(other, Dual):
            slope = slope + self.value * other.slope
        return Dual(self.value * _value(other), slope)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Dual":
        return self * -1.0

    def __sub__(self, other: Any) -> "Dual":
        return self + -1.0 * other

    def __rsub__(self, other: Any) -> "Dual":
        return -self + other

    def __truediv__(self, other: Any) -> "Dual":
        return self * (1 / other)

    def __rtruediv__(self, other: Any) -> "Dual":
        return self**-1 * other

    def __pow__(self, exponent: Any) -> "Dual":
        if not isinstance(exponent, numbers.Real):
            return torch.exp(torch.log(self) * exponent)  # type: ignore[arg-type,return-value]
        return Dual(self.value**exponent, exponent * self.value ** (exponent - 1) * self.slope)

    def __rpow__(self, base: Any) -> "Dual":
        logarithm = torch.log(base + 0.0 * self.value)
        return torch.exp(self * logarithm)  # type: ignore[arg-type,return-value]

    def __abs__(self) -> "Dual":
        return _where(self.value < 0, -self, self)

    def __lt__(self, other: Any) -> Value:
        return self.value < _value(other)

    def __gt__(self, other: Any) -> Value:
        return self.value > _value(other)

    def __le__(self, other: Any) -> Value:
        return self.value <= _value(other)

    def __ge__(self, other: Any) -> Value:
        return self.value >= _value(other)

    def __bool__(self) -> bool:
        raise InputError("an `if` on it")

    def __getattr__(self, name: str) -> Any:
        if name not in _FUNCTIONS:
            raise AttributeError(name)
        return lambda *arguments, **keywords: _FUNCTIONS[name](self, *arguments, **keywords)

    @classmethod
    def __torch_function__(
        cls, function: Any, types: Any, arguments: Sequence[Any] = (), keywords: Any = None
    ) -> Any:
        if function.__name__ not in _FUNCTIONS:
            # Also for a tensor's operators, which then defer to the reflected ones here.
            raise TypeError(f"torch.{function.__name__}")
        return _FUNCTIONS[function.__name__](*arguments, **(keywords or {}))


def _value(x: Any) -> Value:
    return x.value if isinstance(x, Dual) else x


def _slope(x: Any) -> Value:
    return x.slope if isinstance(x, Dual) else 0.0


def _varies(values: Any) -> bool:
    if isinstance(values, tuple | list):
        return any(map(_varies, values))
    return isinstance(values, Dual)


def _where(condition: Value, chosen: Any, otherwise: Any) -> Dual:
    return Dual(
        torch.where(condition, _value(chosen), _value(otherwise)),
        torch.where(condition, _slope(chosen), _slope(otherwise)),
    )


def _clamp(x: Any, min: Any = None, max: Any = None) -> Dual:
    if min is not None:
        x = _where(_value(x) < _value(min), min, x)
    return x if max is None else _where(_value(x) > _value(max), max, x)


def _chained(function: Any, derivative: Callable[[Value, Value], Value]) -> Callable[[Dual], Dual]:
    def chained(x: Dual) -> Dual:
        y = function(x.value)
        return Dual(y, derivative(x.value, y) * x.slope)

    return chained


_FUNCTIONS: dict[str, Callable[..., Dual]] = {
    "abs": abs,
    "clamp": _clamp,
    "exp": _chained(torch.exp, lambda x, y: y),
    "log": _chained(torch.log, lambda x, y: 1 / x),
    "maximum": lambda x, y: _clamp(x, min=y),
    "minimum": lambda x, y: _clamp(x, max=y),
    "sigmoid": _chained(torch.sigmoid, lambda x, y: y * (1 - y)),
    "sqrt": _chained(torch.sqrt, lambda x, y: 0.5 / y),
    "tanh": _chained(torch.tanh, lambda x, y: 1 - y * y),
    "where": _where,
}
