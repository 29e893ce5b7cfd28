"""Symbols, which write what is done to them on a tape."""

import numbers
from collections.abc import Callable, Collection, Sequence

import torch

from spikerl.errors import InputError, users_frames
from spikerl.models.tracing import limits
from spikerl.models.tracing.programs import Instruction, Program, Value
from spikerl.models.tracing.traced import Traced, Untraceable

Function = Callable[..., Sequence[Value]]
_FOR_FUSED = (
    "The fused engine cannot compile {what}. {advice}; or use engine=torch, which runs any "
    "elementwise torch code."
)


class TracingError(InputError):
    """`what` is the code that cannot be traced, and its place."""

    what = ""


def trace(
    function: Function, arguments: int, whole: Collection[str] = (), refusal: str = _FOR_FUSED
) -> Program:
    """`whole` names functions that stay one instruction, for a reader that knows them.

    `refusal` is the message for what cannot be traced, with {what} and {advice}.
    """
    tape = Tape(whole)
    try:
        results = function(*(tape.add("argument", index) for index in range(arguments)))
        indices = tuple(tape.lift(result).index for result in results)
    except (Untraceable, TypeError, AttributeError, RuntimeError) as error:
        if isinstance(error, Untraceable):
            what, advice = error.args
        else:
            what = f"a line ({error})"
            advice = "Write it otherwise"
        frames = users_frames(error)[-1:]
        place = "".join(f", at {x.filename} line {x.lineno} (`{x.line}`)" for x in frames)
        what = f"{what} in a model's equations{place}"
        refused = TracingError(refusal.format(what=what, advice=advice))
        refused.what = what
        raise refused from error
    return Program(tuple(tape.instructions), indices, tape.has_limits)


def with_limits(function: Function, arguments: int) -> Function:
    """The same function of tensors, in which x / (exp(x) - 1) is 1 at 0."""
    try:
        program = trace(function, arguments)
    except InputError:
        return function
    return program.run if program.has_limits else function


class Tape:
    def __init__(self, whole: Collection[str]) -> None:
        self.instructions: list[Instruction] = []
        self._symbols: dict[Instruction, Symbol] = {}
        self.whole = whole
        self.has_poles = False
        self.has_limits = False
        self.expm1: dict[int, int] = {}  # from its result to its argument

    def add(self, *instruction: str | float) -> "Symbol":
        if instruction not in self._symbols:
            self._symbols[instruction] = Symbol(self, len(self.instructions))
            self.instructions.append(instruction)
        return self._symbols[instruction]

    def symbol(self, index: int) -> "Symbol":
        return self._symbols[self.instructions[index]]

    def lift(self, value: Value) -> "Symbol":
        if isinstance(value, Symbol):
            return value
        if isinstance(value, numbers.Real) or (torch.is_tensor(value) and value.numel() == 1):
            return self.add("constant", float(value))
        raise Untraceable(
            f"a {type(value).__name__} of several numbers as a constant",
            "Give each cell its own with Population(constants=...)",
        )


class Symbol(Traced):
    def __init__(self, tape: Tape, index: int) -> None:
        self.tape = tape
        self.index = index

    def function(self, name: str, *arguments: Value, **keywords: Value) -> Value:
        tape = self.tape
        if name in tape.whole:
            return tape.add(name, *(tape.lift(x).index for x in (*arguments, *keywords.values())))
        result = super().function(name, *arguments, **keywords)
        if name == "expm1":
            tape.expm1[result.index] = self.index
        return result

    def primitive(self, operation: str, *operands: Value) -> "Symbol":
        tape = self.tape
        if operation == "multiply" and isinstance(factor := operands[1], numbers.Real):
            made_by, *parts = tape.instructions[self.index]
            if made_by == "multiply" and tape.instructions[parts[1]][0] == "constant":
                return tape.symbol(parts[0]) * (tape.instructions[parts[1]][1] * factor)
            if factor == 1:
                return self
        indices = [tape.lift(operand).index for operand in operands]
        if operation == "divide":
            made_by, *parts = tape.instructions[indices[1]]
            if made_by == "divide":  # one division is quicker than two
                return tape.symbol(parts[1]) * operands[0] / tape.symbol(parts[0])
            tape.has_poles |= limits.has_pole(tape, indices[1])
        result = tape.add(operation, *indices)
        may_cancel = tape.has_poles and operation in ("multiply", "divide")
        if may_cancel and (anew := limits.cancelled(tape, result.index)) is not None:
            tape.has_limits = True
            return anew
        return result
