"""Finds the usual slips in a user's experiment file, and shows the line to write."""

import re
from pathlib import Path
from typing import NoReturn

import yaml

from spikerl.config.schema import CONF
from spikerl.errors import InputError

_NAME_KEYS = ("label", "sheet")
_LIST_KEYS = ("ignore", "keep", "targets")


def check_experiment(path: Path, text: str) -> None:
    def refuse(node: yaml.Node, problem: str, *lines: str) -> NoReturn:
        shown = "".join(f"\n    {line}" for line in lines)
        raise InputError(f"{path}, line {node.start_mark.line + 1}: {problem}. Write:{shown}")

    try:
        root = yaml.compose(text, yaml.SafeLoader)
    except yaml.YAMLError as error:
        raise InputError(str(error).replace("<unicode string>", str(path))) from error
    if not isinstance(root, yaml.MappingNode):
        return
    if not re.match(r"(\s*#.*\n)*\s*#\s*@package ", text):
        refuse(root, "an experiment must start with a line for Hydra", "# @package _global_")
    groups = {each.name for each in CONF.iterdir() if each.is_dir()} - {"hydra", "experiment"}
    for key, value in root.value:
        name = str(key.value)
        scalar = isinstance(value, yaml.ScalarNode)
        if "." in name:
            *sections, last = name.split(".")
            lines = [*(f"{section}:" for section in sections), f"{last}: {_source(text, value)}"]
            nested = ("  " * depth + line for depth, line in enumerate(lines))
            refuse(key, f"in a file, {name} is written as nested keys", *nested)
        if name in groups - {"integrator"} and scalar and "${" not in value.value:
            choice = f"  - override /{name}: {value.value}"
            refuse(key, f"{name} is chosen in the defaults list", "defaults:", choice)
        if name == "defaults" and not scalar:
            for entry, choice_node in _pairs(*value.value):
                group = entry.value.split()[-1].lstrip("/")
                if group in groups and entry.value.split() != ["override", f"/{group}"]:
                    line = f"- override /{group}: {_source(text, choice_node)}"
                    refuse(entry, f"this changes the {group} that is already chosen", line)
        if name == "task":
            for entry, given in _pairs(value):
                if mended := _mended(entry.value, given, text):
                    problem, right = mended
                    refuse(entry, problem, f"{entry.value}: {right}")


def _mended(key: str, given: yaml.Node, text: str) -> tuple[str, str] | None:
    """What is wrong with a task key that holds names, and its right value."""
    if key not in _NAME_KEYS + _LIST_KEYS or _source(text, given) in ("", "null", "???"):
        return None
    listed = isinstance(given, yaml.SequenceNode)
    entries = given.value if listed else [given]
    nodes = [node for node in entries if isinstance(node, yaml.ScalarNode)]
    misread = [node.value for node in nodes if not node.style and _changed_by_yaml(node.value)]
    if key in _LIST_KEYS and not listed and nodes and "${" not in given.value:
        names = (name.strip() for name in given.value.split(","))
        return f"{key} is a list", f"[{', '.join(map(_quoted, names))}]"
    if not misread:
        return None
    quoted = ", ".join(_quoted(node.value) for node in nodes)
    problem = f"YAML does not take {misread[0]} for text unless it is in quotes"
    return problem, f"[{quoted}]" if listed else quoted


def _changed_by_yaml(word: str) -> bool:
    try:
        return str(yaml.safe_load(word)) != word and " " not in word
    except (yaml.YAMLError, ValueError):
        return False


def _quoted(name: str) -> str:
    return name if name.isidentifier() and not _changed_by_yaml(name) else f'"{name}"'


def _pairs(*nodes: yaml.Node) -> list[tuple[yaml.Node, yaml.Node]]:
    return [pair for node in nodes if isinstance(node, yaml.MappingNode) for pair in node.value]


def _source(text: str, node: yaml.Node) -> str:
    return text[node.start_mark.index : node.end_mark.index].strip()
