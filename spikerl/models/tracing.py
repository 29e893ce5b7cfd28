"""Turns elementwise torch code into a straight-line program, by running it on symbols.

The program holds every constant and helper that the code used, so its text is a complete cache
key: an edit anywhere in a neuron's equations gives another program.
"""

import functools
import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, NoReturn

import torch

from spikerl.errors import InputError

Instruction = tuple[Any, ...]  # (operation, *operands); operands index earlier instructions


class Program(NamedTuple):
    instructions: tuple[Instruction, ...]
    results: tuple[int, ...]


def trace(function: Callable[..., Sequence[Any]], arguments: int) -> Program:
    tape = _Tape()
    results = function(*(tape.add("argument", index) for index in range(arguments)))
    indices = tuple(tape.lift(result).index for result in results)
    return Program(tuple(tape.instructions), indices)


class _Tape:
    def __init__(self) -> None:
        self.instructions: list[Instruction] = []
        self._symbols: dict[Instruction, Symbol] = {}

    def add(self, *instruction: Any) -> "Symbol":
        if instruction not in self._symbols:
            self._symbols[instruction] = Symbol(self, len(self.instructions))
            self.instructions.append(instruction)
        return self._symbols[instruction]

    def lift(self, value: Any) -> "Symbol":
        if isinstance(value, Symbol):
            return value
        if isinstance(value, numbers.Real) or (torch.is_tensor(value) and value.numel() == 1):
            return self.add("constant", float(value))
        Symbol.refuse(f"a {type(value).__name__} as a parameter")


def _apply(operation: str, *operands: Any) -> Any:
    traced = (operand for operand in operands if isinstance(operand, Traced))
    return max(traced, key=lambda operand: operand.precedence).primitive(operation, *operands)


def _operator(operation: str, reflected: bool = False) -> Callable[[Any, Any], Any]:
    return lambda x, y: _apply(operation, *((y, x) if reflected else (x, y)))


class Traced(ABC):
    """Stands in for a tensor, and breaks what is done to it down into a few primitives."""

    __array_ufunc__ = None  # makes NumPy scalars defer to the reflected operators
    precedence = 0  # among operands of different kinds

    @abstractmethod
    def primitive(self, operation: str, *operands: Any) -> Any: ...

    @staticmethod
    def refuse(what: str) -> NoReturn:
        raise InputError(what)

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", True)
    __mul__ = __rmul__ = _operator("multiply")
    __rtruediv__ = _operator("divide", True)
    __lt__, __gt__ = _operator("less"), _operator("less", True)
    __le__, __ge__ = _operator("less_equal"), _operator("less_equal", True)
    __eq__, __ne__ = _operator("equal"), _operator("unequal")
    __and__, __or__ = _operator("both"), _operator("either")

    def __truediv__(self, other: Any) -> Any:
        is_number = isinstance(other, numbers.Real)
        return self * (1 / other) if is_number else _apply("divide", self, other)

    def __pow__(self, exponent: Any) -> Any:
        if not isinstance(exponent, numbers.Real) or exponent % 1:
            return _exp(_apply("log", self) * exponent)
        whole = int(float(exponent))
        if whole < 0:
            return 1 / self**-whole
        if whole < 2:
            return self if whole else 1.0
        root = self ** (whole // 2)
        return root * root * self if whole % 2 else root * root

    def __rpow__(self, base: Any) -> Any:
        return _exp(self * (math.log(base) if isinstance(base, numbers.Real) else base.log()))

    def __neg__(self) -> Any:
        return self * -1.0

    def __abs__(self) -> Any:
        return _apply("absolute", self)

    def __invert__(self) -> Any:
        return _apply("negate", self)

    def __bool__(self) -> bool:
        self.refuse("an `if`, `min` or `max` on a variable (use torch.where or torch.clamp)")

    def __float__(self) -> float:
        self.refuse("a function from `math` (use the one from torch)")

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in _FUNCTIONS or name == "where":
            self.refuse(f"Tensor.{name}")
        return functools.partial(_FUNCTIONS[name], self)

    @classmethod
    def __torch_function__(
        cls, function: Any, types: Any, arguments: Sequence[Any] = (), keywords: Any = None
    ) -> Any:
        if function.__name__ in ("add", "sub", "mul", "div", "pow", "lt", "le", "gt", "ge"):
            return NotImplemented  # a tensor's operator, which then defers to the reflected one
        if function.__name__ not in _FUNCTIONS:
            cls.refuse(f"torch.{function.__name__}")
        return _FUNCTIONS[function.__name__](*arguments, **(keywords or {}))


class Symbol(Traced):
    """Writes what is done to it on a tape."""

    def __init__(self, tape: _Tape, index: int) -> None:
        self.tape, self.index = tape, index

    def primitive(self, operation: str, *operands: Any) -> "Symbol":
        if operation == "multiply" and isinstance(factor := operands[1], numbers.Real):
            made_by, *parts = self.tape.instructions[self.index]
            if made_by == "multiply" and self.tape.instructions[parts[1]][0] == "constant":
                return Symbol(self.tape, parts[0]) * (self.tape.instructions[parts[1]][1] * factor)
            if factor == 1:
                return self
        return self.tape.add(operation, *(self.tape.lift(operand).index for operand in operands))

    @staticmethod
    def refuse(what: str) -> NoReturn:
        raise InputError(
            f"The fused engine cannot compile {what} in a model's equations. It knows arithmetic, "
            f"comparisons and these torch functions: {', '.join(_FUNCTIONS)}. engine=torch runs "
            "any elementwise torch code."
        )


def _exp(x: Traced) -> Any:
    return _apply("exp2", x * math.log2(math.e))


def _clamp(x: Any, min: Any = None, max: Any = None) -> Any:
    if min is not None:
        x = _apply("select", x < min, min, x)
    return x if max is None else _apply("select", x > max, max, x)


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "abs": abs,
    "clamp": _clamp,
    "exp": _exp,
    "maximum": lambda x, y: _clamp(x, min=y),
    "minimum": lambda x, y: _clamp(x, max=y),
    "sigmoid": lambda x: 1 / (1 + _exp(-x)),
    "tanh": lambda x: 1 - 2 / (1 + _exp(2 * x)),
    "where": functools.partial(_apply, "select"),
    **{name: functools.partial(_apply, name) for name in ("exp2", "log", "sqrt")},
}
