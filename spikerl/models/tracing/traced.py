"""What stands in for a tensor."""

import functools
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NoReturn

import numpy as np
import torch

from spikerl.errors import InputError
from spikerl.models.tracing.functions import FUNCTIONS, NAMES, apply, leader
from spikerl.models.tracing.programs import Value

_KNOWN = f"Write it with arithmetic, comparisons and torch's {', '.join(sorted(FUNCTIONS))}"


class Untraceable(InputError):
    """Its arguments are what was done, and what to write instead."""

    def __str__(self) -> str:
        return str(self.args[0])


def _operator(operation: str, reflected: bool = False) -> Callable[[Value, Value], Value]:
    return lambda x, y: apply(operation, *((y, x) if reflected else (x, y)))


class Traced(ABC):
    """Breaks what is done to it down into a few primitives."""

    precedence = 0  # among operands of different kinds

    @abstractmethod
    def primitive(self, operation: str, *operands: Value) -> Value: ...

    def function(self, name: str, *arguments: Value, **keywords: Value) -> Value:
        return FUNCTIONS[name](*arguments, **keywords)

    __add__ = _operator("add")
    __radd__ = _operator("add", True)
    __sub__ = _operator("subtract")
    __rsub__ = _operator("subtract", True)
    __mul__ = __rmul__ = _operator("multiply")
    __rtruediv__ = _operator("divide", True)
    __lt__ = _operator("less")
    __gt__ = _operator("less", True)
    __le__ = _operator("less_equal")
    __ge__ = _operator("less_equal", True)
    __eq__ = _operator("equal")
    __ne__ = _operator("unequal")
    __and__ = _operator("both")
    __or__ = _operator("either")

    def __truediv__(self, other: Value) -> Value:
        is_number = isinstance(other, numbers.Real)
        return self * (1 / other) if is_number else apply("divide", self, other)

    def __mod__(self, other: Value) -> Value:
        return self - (self / other).floor() * other

    def __pow__(self, exponent: Value) -> Value:
        return _call("", "pow", self, exponent)

    def __rpow__(self, base: Value) -> Value:
        return _call("", "pow", base, self)

    def __neg__(self) -> Value:
        return self * -1.0

    def __pos__(self) -> Value:
        return self

    def __abs__(self) -> Value:
        return apply("absolute", self)

    def __invert__(self) -> Value:
        return apply("negate", self)

    def __bool__(self) -> NoReturn:
        raise Untraceable(
            "an `if`, `min` or `max` on a variable",
            "Write torch.where(condition, a, b) or torch.clamp",
        )

    def __float__(self) -> NoReturn:
        raise Untraceable("a function from `math`", "Use the one from torch, such as torch.exp")

    def __array__(self, *_: object, **__: object) -> NoReturn:
        raise Untraceable("a variable in a NumPy array", _KNOWN)

    def __getattr__(self, name: str) -> Callable[..., Value]:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in NAMES:
            raise Untraceable(f"Tensor.{name}", _KNOWN)
        if name == "where":
            return lambda condition, other: torch.where(condition, self, other)  # type: ignore[call-overload]
        return functools.partial(_call, "Tensor.", name, self)

    def __array_ufunc__(self, ufunc: np.ufunc, _: str, *arguments: Value) -> Value:
        return _call("numpy.", ufunc.__name__, *arguments)

    def __array_function__(
        self,
        function: Callable[..., Value],
        _: object,
        arguments: Sequence[Value],
        keywords: dict[str, Value],
    ) -> Value:
        return _call("numpy.", function.__name__, *arguments, **keywords)

    @classmethod
    def __torch_function__(
        cls,
        function: Callable[..., Value],
        types: object,
        arguments: Sequence[Value] = (),
        keywords: dict[str, Value] | None = None,
    ) -> Value:
        name = function.__name__.strip("_").removeprefix("special_")
        return _call("torch.", name, *arguments, **(keywords or {}))


def _call(library: str, name: str, *arguments: Value, **keywords: Value) -> Value:
    own = leader(*arguments, *keywords.values())
    if name not in NAMES or own is None:
        raise Untraceable(library + name, _KNOWN)
    plain = (float(x) if torch.is_tensor(x) and not x.ndim else x for x in arguments)
    return own.function(NAMES[name], *plain, **keywords)
