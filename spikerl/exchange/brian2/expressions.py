"""A model's traced code as Brian2's expressions."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence

from spikerl.models.tracing import Program, Value, trace
from spikerl.models.tracing.programs import Instruction

_WHOLE = "exp", "exprel", "sin", "cos", "tan", "sinh", "cosh", "tanh", "sign", "pow"
_SUM, _PRODUCT, _POWER, _CALL = range(4)  # how tightly each binds
_OPERATORS = {
    "add": (" + ", _SUM),
    "subtract": (" - ", _SUM),
    "multiply": ("*", _PRODUCT),
    "divide": ("/", _PRODUCT),
    "pow": ("**", _POWER),
}
# Comparisons are calls too, since SymPy takes what holds one for a number that is not real.
_CALLS = {
    "select": "where",
    "absolute": "abs",
    "unequal": "not_equal",
    "both": "logical_and",
    "either": "logical_or",
    "negate": "logical_not",
    "exp2": "2**",
}


def identifier(name: str, taken: Sequence[str]) -> str:
    """A user's name as one that Brian2 takes: it keeps longer ones for its units and functions."""
    plain = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")
    if not re.fullmatch(r"[a-df-hk-su-z]", plain):
        plain = f"{plain}_x" if plain[:1].isalpha() else f"x{plain}_x"
    # The script names a variable's rates so, and Brian2 its noises.
    if plain.startswith(("drive_", "decay_", "xi_")):
        plain = f"own_{plain}"
    return plain if plain not in taken else identifier(f"{plain}{len(taken)}", taken)


def assignments(
    function: Callable[..., Mapping[str, Value]], arguments: Sequence[str], counter: Iterator[int]
) -> list[tuple[str, str]]:
    """(name, expression) for what the function returns by name, after any shared parts."""
    names: list[str] = []

    def flat(*symbols: Value) -> list[Value]:
        names[:] = results = function(*symbols)
        return list(results.values())

    program = trace(flat, len(arguments), _WHOLE, "Brian2 cannot be given {what}. {advice}.")
    uses = _uses(program)
    lines = []
    texts = dict[int, tuple[str, int]]()
    # Results are assigned in turn, so where they replace arguments all are computed first.
    replaces = len(names) > 1 and not set(names).isdisjoint(arguments)
    for index in sorted(uses):
        operation, *operands = instruction = program.instructions[index]
        is_argument = operation == "argument"
        text = (
            (arguments[operands[0]], _CALL)
            if is_argument
            else _written(instruction, texts, program)
        )
        given_to = [name for name, k in zip(names, program.results, strict=True) if k == index]
        early = replaces and any(name != text[0] for name in given_to)
        if (early or (uses[index] > 1 and not is_argument)) and operation != "constant":
            name = f"part{next(counter)}"
            lines.append((name, text[0]))
            text = name, _CALL
        texts[index] = text
    pairs = zip(names, program.results, strict=True)
    return lines + [(name, texts[k][0]) for name, k in pairs if texts[k][0] != name]


def _uses(program: Program) -> Counter[int]:
    uses = Counter(program.results)
    for index, (operation, *operands) in reversed(list(enumerate(program.instructions))):
        if index in uses and operation not in ("argument", "constant"):
            clipped = _as_clip((operation, *operands), program)
            uses.update(operands[1:] if clipped else operands)
    return uses


def _written(
    instruction: Instruction, texts: dict[int, tuple[str, int]], program: Program
) -> tuple[str, int]:
    operation, *operands = instruction
    if operation == "constant":
        number = "(inf - inf)" if math.isnan(operands[0]) else f"{operands[0]:.10g}"
        return number, _SUM if number[0] == "-" else _CALL

    def at_least(binding: int, operand: int) -> str:
        text, own = texts[operand]
        return text if own >= binding else f"({text})"

    if clipped := _as_clip(instruction, program):
        x, low, high = (texts[k][0] if isinstance(k, int) else k for k in clipped)
        return f"clip({x}, {low}, {high})", _CALL
    if operation not in _OPERATORS:
        call = f"{_CALLS.get(operation, operation)}({', '.join(texts[k][0] for k in operands)})"
        return call, _POWER if operation == "exp2" else _CALL
    sign, binding = _OPERATORS[operation]
    first, second = operands
    if operation == "add" and texts[first][0] == "0":
        return texts[second]
    if operation == "pow" and texts[second][0] == "1":
        return texts[first]
    if operation == "multiply" and program.instructions[second][0] == "constant":
        factor = texts[second]
        other = at_least(_PRODUCT, first)
        return f"-{other}" if factor[0] == "-1" else f"{factor[0]}*{other}", min(factor[1], binding)
    left = at_least(binding + 1 if operation == "pow" else binding, first)
    right = at_least(binding + 1, second)
    return left + sign + right, binding


def _as_clip(instruction: Instruction, program: Program) -> tuple[int, int | str, int | str] | None:
    """(x, low, high), if it is what a clamp becomes."""
    if instruction[0] != "select":
        return None
    _, condition, limit, x = instruction
    forms = {("less", x, limit): (x, limit, "inf"), ("less", limit, x): (x, "-inf", limit)}
    return forms.get(program.instructions[condition])
