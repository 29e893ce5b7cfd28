"""Finds the elements of a NeuroML document, and says what is wrong with them."""

import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from spikerl.errors import InputError, check_choice
from spikerl.exchange.neuroml.component_types import attribute, described
from spikerl.exchange.neuroml.units import in_si


def chosen_cell(root: Element, name: str | None) -> Element:
    cells = {attribute(each, "id"): each for each in root if _is_cell(each)}
    if name is not None:
        check_choice("cell", name, cells)
    elif len(cells) != 1:
        choice = f" Choose one with cell=: {', '.join(cells)}." if cells else ""
        raise InputError(f"There are {len(cells)} cells.{choice}")
    if (cell := cells[name or next(iter(cells))]).tag != "cell":
        raise InputError(f"{described(cell)} is not supported: only a <cell> with ion channels is.")
    return cell


def _is_cell(element: Element) -> bool:
    return re.search("^cell|Cell", element.tag) is not None


def by_id(root: Element, name: str, user: Element, tags: str) -> Element:
    found = [x for x in root if x.get("id") == name and not re.fullmatch(tags, x.tag)]
    if len({ElementTree.tostring(each) for each in found}) != 1:
        raise InputError(f"{described(user)} names {name}, which is defined {len(found)} times.")
    return found[0]


def one_part(root: Element, parent: Element, tag: str) -> Element:
    """Its one child of that kind, or the one that its attribute names."""
    if len(found := parent.findall(tag)) == 1:
        return found[0]
    if found or parent.get(tag) is None:
        raise InputError(f"{described(parent)} needs one <{tag}>, and has {len(found)}.")
    return by_id(root, attribute(parent, tag), parent, f"(?!{tag}).*")


def allow_only(parent: Element, *tags: str) -> None:
    if others := [each for each in parent if each.tag not in tags]:
        raise InputError(f"{described(others[0])}, in {described(parent)}, is not supported.")


def quantity(element: Element, name: str, dimension: str) -> float:
    return in_si(attribute(element, name), f"{described(element)}: {name}", dimension)


def shape_and_physics(root: Element, cell: Element) -> tuple[Element, Element]:
    """Its <morphology> and its <biophysicalProperties>."""
    shape = one_part(root, cell, "morphology")
    physics = one_part(root, cell, "biophysicalProperties")
    allow_only(cell, "morphology", "biophysicalProperties")
    allow_only(physics, "membraneProperties", "intracellularProperties", "extracellularProperties")
    return shape, physics
