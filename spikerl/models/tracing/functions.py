"""torch's everyday functions, in terms of a few primitives."""

import functools
import math
import numbers
from collections.abc import Callable

import torch

from spikerl.models.tracing.programs import Value


def apply(operation: str, *operands: Value) -> Value:
    return leader(*operands).primitive(operation, *operands)


def leader(*operands: Value) -> Value:
    """The traced operand that carries an operation out, or None."""
    traced = (x for x in operands if hasattr(type(x), "primitive"))
    return max(traced, key=lambda x: x.precedence, default=None)


def exprel(x: Value) -> Value:
    """(exp(x) - 1) / x, which is 1 at 0. The rate a x / (exp(x) - 1) is a / exprel(x)."""
    if leader(x) is not None:
        return x.function("exprel", x)
    return _exprel(x if torch.is_tensor(x) else torch.as_tensor(x, dtype=torch.float64))


def _exprel(x: Value) -> Value:
    near_zero = x * x < 0.04  # the quotient loses its digits there
    series = 1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x / 720))))
    return torch.where(near_zero, series, torch.exp(x) - 1) / torch.where(near_zero, 1.0, x)


def _power(x: Value, exponent: Value) -> Value:
    if leader(x) is None:
        return (exponent * (math.log(x) if isinstance(x, numbers.Real) else x.log())).exp()
    if not isinstance(exponent, numbers.Real) or exponent % 1:
        return (x.log() * exponent).exp()
    whole = int(float(exponent))
    if whole < 0:
        return 1 / x**-whole
    if whole < 2:
        return x if whole else 1.0
    root = x ** (whole // 2)
    return root * root * x if whole % 2 else root * root


def _clamp(x: Value, min: Value = None, max: Value = None) -> Value:
    if min is not None:
        x = apply("select", x < min, min, x)
    return x if max is None else apply("select", x > max, max, x)


def _polynomial(x: Value, *coefficients: float) -> Value:
    return functools.reduce(lambda total, coefficient: total * x + coefficient, coefficients)


def _sin(x: Value) -> Value:
    half_turns = (x / math.pi + 0.5).floor()
    rest = x - math.pi * half_turns
    odd = half_turns - 2 * (half_turns / 2).floor()
    series = ((-1) ** k / math.factorial(2 * k + 1) for k in range(6, -1, -1))
    return (1 - 2 * odd) * rest * _polynomial(rest * rest, *series)


def _atan(x: Value) -> Value:
    for _ in range(3):  # each halves the angle
        x = x / (1 + (1 + x * x).sqrt())
    return 8 * x * _polynomial(x * x, *((-1) ** k / (2 * k + 1) for k in range(4, -1, -1)))


def _erf(x: Value) -> Value:
    """Formula 7.1.26 of Abramowitz and Stegun, which is within 1.5e-7."""
    fit = 1.061405429, -1.453152027, 1.421413741, -0.284496736, 0.254829592, 0.0
    return x.sign() * (1 - _polynomial(1 / (1 + 0.3275911 * abs(x)), *fit) * (-x * x).exp())


def _log1p(x: Value) -> Value:
    series = x * _polynomial(x, -1 / 6, 1 / 5, -1 / 4, 1 / 3, -1 / 2, 1.0)
    return torch.where(abs(x) < 0.1, series, (1 + x).log())


_PRIMITIVES = {
    "add": "add",
    "sub": "subtract",
    "where": "select",
    "abs": "absolute",
    "lt": "less",
    "le": "less_equal",
    "eq": "equal",
    "ne": "unequal",
    "logical_not": "negate",
    "logical_and": "both",
    "logical_or": "either",
    "exp2": "exp2",
    "log": "log",
    "sqrt": "sqrt",
    "floor": "floor",
}
FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{name: functools.partial(apply, primitive) for name, primitive in _PRIMITIVES.items()},
    "mul": lambda x, y: x * y if leader(x) is not None else y * x,
    "div": lambda x, y: x / y if leader(x) is not None else apply("divide", x, y),
    "gt": lambda x, y: apply("less", y, x),
    "ge": lambda x, y: apply("less_equal", y, x),
    "neg": lambda x: -x,
    "pow": _power,
    "square": lambda x: x * x,
    "reciprocal": lambda x: 1 / x,
    "rsqrt": lambda x: 1 / x.sqrt(),
    "exp": lambda x: apply("exp2", x * math.log2(math.e)),
    "exprel": _exprel,
    "expm1": lambda x: x * exprel(x),
    "log1p": _log1p,
    "log2": lambda x: x.log() / math.log(2),
    "log10": lambda x: x.log() / math.log(10),
    "sigmoid": lambda x: 1 / (1 + (-x).exp()),
    "softplus": lambda x, beta=1, _=20: x.relu() + (-abs(beta * x)).exp().log1p() / beta,
    "cosh": lambda x: (x.exp() + (-x).exp()) / 2,
    "sinh": lambda x: (x.expm1() - (-x).expm1()) / 2,
    "tanh": lambda x: 1 - 2 / (1 + (2 * x).exp()),
    "sin": _sin,
    "cos": lambda x: (x + math.pi / 2).sin(),
    "tan": lambda x: x.sin() / x.cos(),
    "atan": _atan,
    "erf": _erf,
    "erfc": lambda x: 1 - x.erf(),
    "ceil": lambda x: -(-x).floor(),
    "sign": lambda x: torch.where(x > 0, 1.0, torch.where(x < 0, -1.0, 0.0)),
    "heaviside": lambda x, values: torch.where(x > 0, 1.0, torch.where(x < 0, 0.0, values)),
    "relu": lambda x, inplace=False: _clamp(x, 0.0),
    "clamp": _clamp,
    "maximum": lambda x, other: apply("select", x < other, other, x),
    "minimum": lambda x, other: apply("select", x > other, other, x),
    "lerp": lambda x, end, weight: x + (end - x) * weight,
    "full_like": lambda x, fill_value: apply("select", x < 0, fill_value, fill_value),
    "zeros_like": lambda x: x.full_like(0.0),
    "ones_like": lambda x: x.full_like(1.0),
    "to": lambda x, *_, **__: apply("add", x, 0.0),  # a comparison becomes a number
    "as_tensor": lambda x, **_: x,
}
# Other names of the same, in torch and in NumPy.
_ALIASES = {
    "abs": "absolute fabs",
    "atan": "arctan",
    "as_tensor": "clone detach",
    "clamp": "clip",
    "div": "divide true_divide truediv",
    "eq": "equal",
    "ge": "greater_equal",
    "gt": "greater",
    "le": "less_equal",
    "lt": "less",
    "maximum": "clamp_min max fmax",
    "mul": "multiply",
    "minimum": "clamp_max min fmin",
    "ne": "not_equal",
    "neg": "negative",
    "pow": "power",
    "sigmoid": "expit",
    "sub": "subtract",
    "to": "float double type_as",
}
NAMES = {alias: name for name in FUNCTIONS for alias in (name, *_ALIASES.get(name, "").split())}
