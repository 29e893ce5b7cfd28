"""Gives x / (exp(x) - 1) its limit at 0, however a paper scales and arranges it.

The denominator is x exprel(x), and that x cancels with a multiple of it in the numerator.
"""

import math
from collections import defaultdict
from typing import TYPE_CHECKING

from spikerl.models.tracing.functions import exprel
from spikerl.models.tracing.programs import Value

if TYPE_CHECKING:
    from spikerl.models.tracing.symbols import Tape

Linear = dict[int | None, float]  # coefficients by instruction; that of None is the constant term
Factors = list[tuple[int, int]]  # instructions, each to the power 1 or -1


def has_pole(tape: "Tape", denominator: int) -> bool:
    return any(_pole(tape, index) for index, _ in _factors(tape, denominator))


def _pole(tape: "Tape", index: int) -> tuple[float, Value] | None:
    """(k, x), if this instruction is k (exp(x) - 1)."""
    if index in tape.expm1:
        return 1.0, tape.symbol(tape.expm1[index])
    terms = _linear(tape, index)
    constant = terms.pop(None, 0.0)
    if len(terms) != 1:
        return None
    ((power, factor),) = terms.items()
    assert power is not None
    operation, argument, *_ = tape.instructions[power]
    if operation not in ("exp", "exp2") or factor * constant >= 0:
        return None
    x = tape.symbol(argument) * (1.0 if operation == "exp" else math.log(2))
    return -constant, x if factor == -constant else x + math.log(factor / -constant)


def cancelled(tape: "Tape", index: int) -> Value:
    """This product or quotient without its 0/0, or None if it has none."""
    factors = _factors(tape, index)
    for below in (each for each in factors if each[1] < 0):
        if (pole := _pole(tape, below[0])) is None:
            continue
        scale, x = pole
        of_x = _factors(tape, x.index)
        for above, own in ((a, b) for a in factors for b in of_x if a[1] == b[1] == 1):
            if ratio := _ratio(_linear(tape, above[0]), _linear(tape, own[0])):
                factors.remove(above)
                factors.remove(below)
                of_x.remove(own)
                others = factors + [(k, -power) for k, power in of_x]
                return _product(tape, others, ratio / scale) / exprel(x)
    return None


def _product(tape: "Tape", factors: Factors, product: Value) -> Value:
    for index, power in factors:
        operation, value, *_ = tape.instructions[index]
        factor = value if operation == "constant" else tape.symbol(index)
        product = product * factor if power > 0 else product / factor
    return product


def _factors(tape: "Tape", index: int, power: int = 1) -> Factors:
    operation, *operands = tape.instructions[index]
    if operation not in ("multiply", "divide") or index in tape.expm1:
        return [(index, power)]
    second = power if operation == "multiply" else -power
    return _factors(tape, operands[0], power) + _factors(tape, operands[1], second)


def _linear(tape: "Tape", index: int, scale: float = 1.0) -> Linear:
    operation, *operands = tape.instructions[index]
    if operation == "constant":
        return {None: scale * operands[0]}
    if operation in ("add", "subtract"):
        terms = defaultdict(float, _linear(tape, operands[0], scale))
        for key, x in _linear(tape, operands[1], scale if operation == "add" else -scale).items():
            terms[key] += x
        return {key: x for key, x in terms.items() if x}
    if operation == "multiply" and tape.instructions[operands[1]][0] == "constant":
        return _linear(tape, operands[0], scale * tape.instructions[operands[1]][1])
    return {index: scale}


def _ratio(first: Linear, second: Linear) -> float:
    """By which the first is a multiple of the second, or 0. Constants have no zero to cancel."""
    if first.keys() != second.keys() or first.keys() <= {None}:
        return 0.0
    ratios = [first[key] / second[key] for key in first]
    alike = all(math.isclose(each, ratios[0], rel_tol=1e-6) for each in ratios)
    return ratios[0] if alike else 0.0
