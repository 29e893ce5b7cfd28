"""The expressions of LEMS, NeuroML's language for equations. They are parsed, and never run."""

import functools
import operator
import re
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import torch

from spikerl.errors import InputError
from spikerl.models import Value, exprel

_COMPARISONS = "gt", "lt", "geq", "leq", "eq", "neq"
_WORD = rf"\.(?:{'|'.join(_COMPARISONS)}|and|or)\."
_NUMBER = rf"(?:\d+(?:(?!{_WORD})\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_NAME = r"[A-Za-z_]\w*"
TOKEN = re.compile(rf"{_WORD}|{_NUMBER}|{_NAME}|\S", re.ASCII)
# From the loosest to the tightest. As in jLEMS, each level groups from the left.
_LEVELS: list[dict[str, Any]] = [
    {".and.": operator.and_, ".or.": operator.or_},
    {
        ".gt.": operator.gt,
        ".lt.": operator.lt,
        ".geq.": operator.ge,
        ".leq.": operator.le,
        ".eq.": operator.eq,
        ".neq.": operator.ne,
    },
    {"+": operator.add, "-": operator.sub},
    {"*": operator.mul, "/": operator.truediv},
    {"^": operator.pow},
]
_NAMES = "exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "abs", "ceil", "floor"
_FUNCTIONS: dict[str, Any] = {name: getattr(torch, name) for name in _NAMES}
_FUNCTIONS.update(ln=torch.log, exprel=exprel, H=lambda x: (1 + torch.sign(x)) / 2)


class _Applied(NamedTuple):
    function: Callable[..., Value]
    operands: tuple["_Node", ...]


_Node = float | str | _Applied  # a number, a name, or an operation


def evaluate(text: str, lookup: Callable[[str], Value]) -> Value:
    """On numbers, tensors or symbols."""

    def value(node: _Node) -> Value:
        if isinstance(node, _Applied):
            return node.function(*map(value, node.operands))
        return lookup(node) if isinstance(node, str) else node

    try:
        return value(_parsed(text))
    except (ArithmeticError, TypeError) as error:
        raise InputError(f'"{text}" cannot be computed: {error}.') from error


@functools.lru_cache(maxsize=1024)
def _parsed(text: str) -> _Node:
    parser = _Parser(text)
    try:
        return parser.group(end="")
    except (SyntaxError, RecursionError) as error:
        raise InputError(f'"{text[:200]}" is not an expression of LEMS.') from error


class _Parser:
    """In jLEMS, -x^2 is -(x^2) at the start of a group, but (-x)^2 after an operator."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = deque([*TOKEN.findall(text), ""])

    def group(self, end: str) -> _Node:
        node = self._chain(level=0, opens_group=True)
        if self.tokens.popleft() != end:
            raise SyntaxError
        return node

    def _chain(self, level: int, opens_group: bool) -> _Node:
        if level == len(_LEVELS):
            return self._operand()
        if opens_group and "^" in _LEVELS[level] and self.tokens[0] == "-":
            self.tokens.popleft()
            return _Applied(operator.neg, (self._chain(level, opens_group=False),))
        node = self._chain(level + 1, opens_group)
        while self.tokens[0] in _LEVELS[level]:
            function = _LEVELS[level][self.tokens.popleft()]
            node = _Applied(function, (node, self._chain(level + 1, opens_group=False)))
        return node

    def _operand(self) -> _Node:
        token = self.tokens.popleft()
        if token == "-":
            return _Applied(operator.neg, (self._operand(),))
        if token == "+":
            return self._operand()
        if token == "(":
            return self.group(end=")")
        if re.fullmatch(_NUMBER, token, re.ASCII):
            return float(token)
        if not re.fullmatch(_NAME, token, re.ASCII):
            raise SyntaxError
        if self.tokens[0] != "(":
            return token
        if token not in _FUNCTIONS:
            raise InputError(f'The function {token} in "{self.text}" is not supported.')
        return _Applied(functools.partial(_called, token), (self._operand(),))


def _called(name: str, x: Value) -> Value:
    if isinstance(x, int | float):
        return float(_FUNCTIONS[name](torch.tensor(x, dtype=torch.float64)))
    return _FUNCTIONS[name](x)
