"""Writes reference.md from the docstrings of the public names: python docs/make_reference.py"""

import ast
import inspect
import re
import textwrap
from pathlib import Path

import spikerl
from spikerl.sklearn import SpikingClassifier

PAGE = Path(__file__).with_name("reference.md")
OPENING = """\
The names in `spikerl`. `docs/make_reference.py` writes this page. Unless another is named, the
unit of a time is ms, of a voltage mV, of a rate Hz, of a current µA/cm², of a conductance or a
weight between neurons mS/cm², and of a capacitance µF/cm². Shapes stand in brackets, as in
[episodes, neurons]."""
SECTIONS = {  # by the start of a name's module
    "Runs": ("runs", "config", "sklearn"),
    "Networks": ("models", "reporting"),
    "Simulation": ("engines", "exchange"),
    "Learning": ("learning",),
    "Tasks": ("tasks",),
    "Errors": ("errors",),
}


def definition(thing):
    return ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]


def rounded(value):
    return float(f"{value:.5g}") if isinstance(value, float) else value


def call(name, thing):
    """As it is called, with types that are named without their modules."""
    if isinstance(thing, property) or (inspect.isclass(thing) and issubclass(thing, Exception)):
        return name
    signature = inspect.signature(thing)
    parameters = [
        each.replace(default=rounded(each.default))
        for each in signature.parameters.values()
        if each.name not in ("self", "cls")
    ]
    returned = signature.empty if inspect.isclass(thing) else signature.return_annotation
    text = str(inspect.Signature(parameters, return_annotation=returned))
    text = re.sub(r"Union\[numpy\._typing.*\]", "ArrayLike", text)
    text = re.sub(r"\[tuple\[[\w.]+, \.\.\.\], [\w.]+\[[\w.]+\]\]", "", text)  # of an NDArray
    text = re.sub(r"(?<=: |> )'([^']+)'", r"\1", re.sub(r"\b([a-z_]\w*\.)+(?=[A-Za-z])", "", text))
    return name if inspect.isabstract(thing) else name + text


def markdown(docstring):
    """Its Args and its Attributes become lists."""
    prose, *lists = re.split(r"(?m)^(?:Args:\n|(?=Attributes:\n))", docstring)
    items = re.sub(r"\n {8}", " ", "".join(lists)).replace("Attributes:\n", "Attributes:\n\n")
    return prose + re.sub(r"(?m)^ {4}([\w, ]+): ", r"- `\1`: ", items)


def members(kind):
    """The public methods and properties that it defines and documents itself."""
    for node in definition(kind).body:
        if isinstance(node, ast.FunctionDef) and node.name[0] != "_" and ast.get_docstring(node):
            text = textwrap.indent(markdown(ast.get_docstring(node)), "  ").lstrip()
            member = getattr(kind, node.name)
            yield f"- `.{call(node.name, member) if callable(member) else node.name}`: {text}"


def entry(name, thing):
    parts = [
        f"### {name}",
        f"`{call(name, thing)}`",
        markdown(ast.get_docstring(definition(thing))),
    ]
    if inspect.isclass(thing) and (own := "\n".join(members(thing))):
        parts += ["Members:", own]
    return parts


def page():
    public = {name: getattr(spikerl, name) for name in spikerl.__all__}
    public["sklearn.SpikingClassifier"] = SpikingClassifier
    parts = ["# Reference", OPENING]
    for title, modules in SECTIONS.items():
        parts.append(f"## {title}")
        for name in [name for name in public if public[name].__module__.split(".")[1] in modules]:
            parts += entry(name, public.pop(name))
    assert not public, f"No section holds {list(public)}."
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
