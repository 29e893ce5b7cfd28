"""A straight-line program, and how to run it on tensors.

It holds every constant and helper that the code used, so its text is a complete cache key: an edit
anywhere in a neuron's equations gives another program.
"""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import torch

Value = Any  # a number, a tensor, or a symbol that stands in for one; torch's types know no such
Instruction = tuple[Any, ...]  # (operation, *operands); operands index earlier instructions

# Each primitive, on tensors or on whatever stands in for them.
OPERATIONS: dict[str, Callable[..., Value]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "less": operator.lt,
    "less_equal": operator.le,
    "equal": operator.eq,
    "unequal": operator.ne,
    "both": operator.and_,
    "either": operator.or_,
    "negate": operator.invert,
    "select": torch.where,
    "absolute": abs,
    "exp2": torch.exp2,
    "log": torch.log,
    "sqrt": torch.sqrt,
    "floor": torch.floor,
}


class Program(NamedTuple):
    instructions: tuple[Instruction, ...]
    results: tuple[int, ...]
    has_limits: bool = False  # a quotient that is 0/0 somewhere was written anew

    def run(self, *arguments: Value) -> list[Value]:
        """On tensors. Its constants take the type and device of the first."""
        values: list[Value] = []
        for operation, *operands in self.instructions:
            if operation == "argument":
                values.append(arguments[operands[0]])
            elif operation == "constant":
                values.append(arguments[0].new_full((), operands[0]))
            else:
                values.append(OPERATIONS[operation](*(values[k] for k in operands)))
        return [values[k] for k in self.results]
