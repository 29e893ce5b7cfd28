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
[episodes, neurons]. The examples follow `import spikerl, torch`.

Among the types, a `Value` is a tensor or what stands in for one in a model's equations, `Variables`
are a tuple of them, a `Spread` is a number or (low, high), `Inputs` are a tensor, `InputSteps` or
`InputSpikes`, a `Site` is a region, a compartment or a list of them, and `UserData` is data as you
have it: arrays, lists or data frames."""
SECTIONS = {  # by the start of a name's module
    "Runs": ("runs", "config", "sklearn"),
    "Networks": ("models", "reporting", "data"),
    "Simulation": ("engines", "exchange"),
    "Learning": ("learning",),
    "Tasks": ("tasks",),
    "Errors": ("errors",),
}


def definition(thing):
    return ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]


def rounded(value):
    return float(f"{value:.5g}") if isinstance(value, float) else value


def written_types(thing):
    """Those of its parameters and of `return`, by name, as the source spells them."""
    if not inspect.isclass(thing):
        node = definition(thing)
        parameters = [each for each in ast.walk(node.args) if isinstance(each, ast.arg)]
        return {each.arg: each.annotation for each in parameters} | {"return": node.returns}
    types = {}
    for kind in reversed(thing.__mro__):
        if not kind.__module__.startswith("spikerl"):
            continue
        for node in definition(kind).body:
            if isinstance(node, ast.AnnAssign):
                types[node.target.id] = node.annotation
            elif isinstance(node, ast.FunctionDef) and node.name == "__init__":
                types |= written_types(kind.__init__)
    return types | {"return": None}


def call(name, thing):
    """As it is called, with types that are named without their modules."""
    if isinstance(thing, property) or inspect.isabstract(thing):
        return name
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return name
    types = {name: ast.unparse(node) for name, node in written_types(thing).items() if node}
    empty = inspect.Signature.empty
    parameters = [
        each.replace(default=rounded(each.default), annotation=types.get(each.name, empty))
        for each in inspect.signature(thing).parameters.values()
        if each.name not in ("self", "cls")
    ]
    text = str(inspect.Signature(parameters, return_annotation=types.get("return", empty)))
    text = re.sub(r"""(?<=: |> )(['"])(.+?)\1""", lambda found: found[2].replace("'", ""), text)
    return name + re.sub(r"\b([a-z_]\w*\.)+(?=[A-Za-z])", "", text)


def section(heading, body):
    if heading == "Example":
        return f"```pycon\n{body}\n```"
    if heading == "Returns":
        return f"Returns: {body}"
    items = re.sub(r"(?m)^([\w, ]+): ", r"- `\1`: ", body.replace("\n    ", " "))
    return items if heading == "Args" else f"{heading}:\n\n{items}"


def markdown(docstring):
    prose, *others = re.split(r"(?m)^(Args|Attributes|Returns|Example):\n", docstring)
    bodies = [textwrap.dedent(body).strip() for body in others[1::2]]
    return "\n\n".join([prose.strip(), *map(section, others[::2], bodies)])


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
