"""The expressions of LEMS, NeuroML's language for equations. They are parsed, and never run."""

import ast
import functools
import operator
import re
from collections.abc import Callable
from typing import Any

import torch

from spikerl.errors import InputError
from spikerl.models import Value, exprel

_WORDS = {"gt": ">", "lt": "<", "geq": ">=", "leq": "<=", "eq": "==", "neq": "!="}
_WORDS.update({"and": "and", "or": "or"})
_WORD = rf"\.({'|'.join(_WORDS)})\."
_NUMBER = rf"(?:\d+(?:(?!{_WORD.replace('(', '(?:')})\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_TOKEN = re.compile(rf"{_WORD}|({_NUMBER})|([A-Za-z_]\w*)|([-+*/^()\s])|(.)", re.ASCII)
_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Gt: operator.gt,
    ast.Lt: operator.lt,
    ast.GtE: operator.ge,
    ast.LtE: operator.le,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.And: operator.and_,
    ast.Or: operator.or_,
}
_NAMES = "exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "abs", "ceil", "floor"
_FUNCTIONS: dict[str, Any] = {name: getattr(torch, name) for name in _NAMES}
_FUNCTIONS.update(ln=torch.log, exprel=exprel, H=lambda x: (1 + torch.sign(x)) / 2)


def evaluate(text: str, lookup: Callable[[str], Value]) -> Value:
    """On numbers, tensors or symbols."""

    def value(node: ast.AST) -> Value:
        match node:
            case ast.Constant(value=float(number)):
                return number
            case ast.Name(id=name):
                return lookup(name[1:])
            case ast.UnaryOp(op=op, operand=operand):
                return _OPERATORS[type(op)](value(operand))
            case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]):
                return _OPERATORS[type(op)](value(left), value(right))
            case ast.BoolOp(op=op, values=operands):
                return functools.reduce(_OPERATORS[type(op)], map(value, operands))
            case ast.Call(ast.Name(id=name), [argument], []) if name[1:] in _FUNCTIONS:
                x = value(argument)
                function = _FUNCTIONS[name[1:]]
                plain = isinstance(x, int | float)
                return (
                    float(function(torch.tensor(x, dtype=torch.float64))) if plain else function(x)
                )
            case ast.Call(ast.Name(id=name)):
                raise InputError(f'The function {name[1:]} in "{text}" is not supported.')
        raise InputError(f'"{text}" is not an expression of LEMS.')

    try:
        return value(_parsed(text))
    except (ArithmeticError, TypeError) as error:
        raise InputError(f'"{text}" cannot be computed: {error}.') from error


@functools.lru_cache(maxsize=1024)
def _parsed(text: str) -> ast.AST:
    """Through Python's grammar. A name gets a prefix, so that none is a keyword."""

    def python(token: re.Match[str]) -> str:
        word, number, name, sign, other = token.groups()
        if other:
            raise SyntaxError
        if sign:
            return " ** " if sign == "^" else f" {sign.strip()} "
        return f" {_WORDS[word] if word else repr(float(number)) if number else '_' + name} "

    try:
        return ast.parse(_TOKEN.sub(python, text).strip(), mode="eval").body
    except (SyntaxError, RecursionError, MemoryError) as error:
        raise InputError(f'"{text[:200]}" is not an expression of LEMS.') from error
