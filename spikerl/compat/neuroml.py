"""Rewrites a stored NeuroML cell, so that today's reader builds what format 4's did."""

import ast
from typing import Any
from xml.etree import ElementTree

from spikerl.exchange.neuroml.expressions import TOKEN

_IN_PYTHON = {
    "^": "**",
    ".gt.": ">",
    ".lt.": "<",
    ".geq.": ">=",
    ".leq.": "<=",
    ".eq.": "==",
    ".neq.": "!=",
    ".and.": "and",
    ".or.": "or",
}
_IN_LEMS = {
    ast.Add: "+",
    ast.UAdd: "+",
    ast.Sub: "-",
    ast.USub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Pow: "^",
    ast.Gt: ".gt.",
    ast.Lt: ".lt.",
    ast.GtE: ".geq.",
    ast.LtE: ".leq.",
    ast.Eq: ".eq.",
    ast.NotEq: ".neq.",
    ast.And: ".and.",
    ast.Or: ".or.",
}
_WITH_EXPRESSIONS = "DerivedVariable", "DerivedParameter", "Case", "TimeDerivative", "OnStart/*"


def upgrade_neuroml(section: dict[str, Any]) -> None:
    """It had a hysteresis, the first network's temperature, and Python's order of operations."""
    section["hysteresis"] = None
    root = ElementTree.fromstring(section["document"])
    networks = root.findall("network[@temperature]")
    for network in networks:
        root.remove(network)
    if networks:
        ElementTree.SubElement(root, "network", networks[0].attrib)
    for path in _WITH_EXPRESSIONS:
        for element in root.iterfind(f".//{path}"):
            for name in element.attrib.keys() & {"value", "condition"}:
                element.set(name, _grouped_as_in_python(element.attrib[name]))
    section["document"] = ElementTree.tostring(root).decode().replace("$", "&#36;")


def _grouped_as_in_python(text: str) -> str:
    try:
        python = " ".join(map(_as_python, TOKEN.findall(text)))
        return _bracketed(ast.parse(python, mode="eval").body)
    except (SyntaxError, KeyError):  # then the cell never used it
        return text


def _as_python(token: str) -> str:
    if token[0].isalpha() or token[0] == "_":
        return f"_{token}"  # so that no name is a keyword
    is_number = token.lstrip(".")[:1].isdigit()
    return repr(float(token)) if is_number else _IN_PYTHON.get(token, token)


def _bracketed(node: ast.AST) -> str:
    match node:
        case ast.Constant(value=number):
            return repr(number)
        case ast.Name(id=name):
            return name[1:]
        case ast.UnaryOp(op=op, operand=operand):
            return f"({_IN_LEMS[type(op)]}{_bracketed(operand)})"
        case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]):
            return f"({_bracketed(left)} {_IN_LEMS[type(op)]} {_bracketed(right)})"
        case ast.BoolOp(op=op, values=operands):
            return "(" + f" {_IN_LEMS[type(op)]} ".join(map(_bracketed, operands)) + ")"
        case ast.Call(ast.Name(id=name), [argument], []):
            return f"{name[1:]}({_bracketed(argument)})"
    raise SyntaxError
