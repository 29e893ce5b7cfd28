"""Turns elementwise torch code into a straight-line program, by running it on symbols.

The program holds every constant and helper that the code used, so its text is a complete cache
key: an edit anywhere in a neuron's equations gives another program.
"""

import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, NoReturn

import torch

from spikerl.errors import InputError
from spikerl.models.derivatives import Dual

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
        _refuse(f"a {type(value).__name__} as a parameter")

    def apply(self, operation: str, *operands: Any) -> "Symbol":
        return self.add(operation, *(self.lift(operand).index for operand in operands))


def _refuse(what: str) -> NoReturn:
    raise InputError(
        f"The fused engine cannot compile {what} in a model's equations. It knows arithmetic, "
        f"comparisons and these torch functions: {', '.join(_FUNCTIONS)}. engine=torch runs any "
        "elementwise torch code."
    )


def _operator(operation: str, reflected: bool = False) -> Callable[["Symbol", Any], "Symbol"]:
    def method(self: "Symbol", other: Any) -> "Symbol":
        if isinstance(other, Dual):
            return NotImplemented
        return self.tape.apply(operation, *((other, self) if reflected else (self, other)))

    return method


class Symbol:
    """Stands in for a tensor and writes what is done to it on a tape."""

    __array_ufunc__ = None  # makes NumPy scalars defer to the reflected operators

    def __init__(self, tape: _Tape, index: int) -> None:
        self.tape, self.index = tape, index

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", True)
    __rtruediv__ = _operator("divide", True)
    __lt__, __gt__ = _operator("less"), _operator("less", True)
    __le__, __ge__ = _operator("less_equal"), _operator("less_equal", True)
    __eq__, __ne__ = _operator("equal"), _operator("unequal")  # type: ignore[assignment]
    __and__, __or__ = _operator("both"), _operator("either")

    def __mul__(self, other: Any) -> "Symbol":
        if isinstance(other, Dual):
            return NotImplemented
        if not isinstance(other, numbers.Real):
            return self.tape.apply("multiply", self, other)
        operation, *operands = self.tape.instructions[self.index]
        if operation == "multiply" and self.tape.instructions[operands[1]][0] == "constant":
            return Symbol(self.tape, operands[0]) * (self.tape.instructions[operands[1]][1] * other)
        return self if other == 1 else self.tape.apply("multiply", self, other)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> "Symbol":
        if isinstance(other, Dual):
            return NotImplemented
        if isinstance(other, numbers.Real):
            return self * (1 / other)
        return self.tape.apply("divide", self, other)

    def __pow__(self, exponent: Any) -> "Symbol":
        if isinstance(exponent, Dual):
            return NotImplemented
        if not isinstance(exponent, numbers.Real) or exponent % 1:
            return _exp(self.tape.apply("log", self) * exponent)
        whole = int(float(exponent))
        if whole < 0:
            return 1 / self**-whole
        if whole < 2:
            return self if whole else self.tape.lift(1.0)
        root = self ** (whole // 2)
        return root * root * self if whole % 2 else root * root

    def __rpow__(self, base: float) -> "Symbol":
        return _exp(self * math.log(base))

    def __neg__(self) -> "Symbol":
        return self * -1.0

    def __abs__(self) -> "Symbol":
        return self.tape.apply("absolute", self)

    def __invert__(self) -> "Symbol":
        return self.tape.apply("negate", self)

    def __bool__(self) -> bool:
        _refuse("an `if`, `min` or `max` on a variable (use torch.where or torch.clamp)")

    def __float__(self) -> float:
        _refuse("a function from `math` (use the one from torch)")

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in _FUNCTIONS or name == "where":
            _refuse(f"Tensor.{name}")
        return lambda *arguments, **keywords: _FUNCTIONS[name](self, *arguments, **keywords)

    @classmethod
    def __torch_function__(
        cls, function: Any, types: Any, arguments: Sequence[Any] = (), keywords: Any = None
    ) -> "Symbol":
        if Dual in types:
            return NotImplemented
        if function.__name__ not in _FUNCTIONS:
            _refuse(f"torch.{function.__name__}")
        return _FUNCTIONS[function.__name__](*arguments, **(keywords or {}))


def _where(condition: Symbol, chosen: Any, otherwise: Any) -> Symbol:
    return condition.tape.apply("select", condition, chosen, otherwise)


def _exp(x: Symbol) -> Symbol:
    return x.tape.apply("exp2", x * math.log2(math.e))


def _clamp(x: Symbol, min: Any = None, max: Any = None) -> Symbol:
    if min is not None:
        x = _where(x < min, min, x)
    return x if max is None else _where(x > max, max, x)


_FUNCTIONS: dict[str, Callable[..., Symbol]] = {
    "abs": abs,
    "clamp": _clamp,
    "exp": _exp,
    "log": lambda x: x.tape.apply("log", x),
    "maximum": lambda x, y: _clamp(x, min=y) if isinstance(x, Symbol) else _clamp(y, min=x),
    "minimum": lambda x, y: _clamp(x, max=y) if isinstance(x, Symbol) else _clamp(y, max=x),
    "sigmoid": lambda x: 1 / (1 + _exp(-x)),
    "sqrt": lambda x: x.tape.apply("sqrt", x),
    "tanh": lambda x: 1 - 2 / (1 + _exp(2 * x)),
    "where": _where,
}
