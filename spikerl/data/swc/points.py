"""An SWC file's points, checked so that each fault is told by its line."""

import math
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from spikerl.data.text import read_text
from spikerl.errors import InputError

SOMA = 1
_COLUMNS = "id", "type", "x", "y", "z", "radius", "parent"


class Point(NamedTuple):
    line: int
    type: int
    place: tuple[float, float, float]  # µm
    radius: float  # µm
    parent: int | None  # an id


def read_document(path: Path) -> str:
    """Its lines without their comments, which a run can keep."""
    if not path.is_file():
        raise InputError(f"There is no SWC file at {path}.")
    # Only comments have other characters than ASCII's, so any encoding will do.
    lines = read_text(path, "latin-1").replace("\r\n", "\n").replace("\r", "\n").split("\n")
    document = "\n".join(" ".join(line.partition("#")[0].split()) for line in lines)
    read_points(document, str(path))
    return document


def read_points(document: str, name: str) -> dict[int, Point]:
    """By id, each after its parent."""
    points: dict[int, Point] = {}
    for line, text in enumerate(document.split("\n"), 1):
        if not text:
            continue
        own, point = _point(text, line, f"{name}, line {line}")
        if own in points:
            raise InputError(f"{name}, line {line}: line {points[own].line} has the id {own} too.")
        points[own] = point
    if not points:
        raise InputError(f"{name} has no points.")
    return _parents_first(points, name)


def _point(text: str, line: int, place: str) -> tuple[int, Point]:
    fields = text.split() if " " in text.replace(", ", ",") else text.split(",")
    if len(fields) < len(_COLUMNS):
        raise InputError(
            f"{place} has {len(fields)} of an SWC file's {len(_COLUMNS)} columns: "
            f"{', '.join(_COLUMNS)}."
        )
    numbers = []
    for column, field in zip(_COLUMNS, fields, strict=False):
        try:
            number = float(field)
        except ValueError:
            number = math.nan
        must_be_whole = column in ("id", "type", "parent")
        if not math.isfinite(number) or (must_be_whole and not number.is_integer()):
            kind = "a whole number" if must_be_whole else "a number"
            raise InputError(f"{place}: the {column} is {field[:20]!r}, and not {kind}.")
        numbers.append(number)
    own, kind_of_point, x, y, z, radius, parent = numbers
    if radius <= 0:
        raise InputError(f"{place}: the radius is {radius:g}, and no current could pass there.")
    parent_id = None if parent < 0 else int(parent)
    return int(own), Point(line, int(kind_of_point), (x, y, z), radius, parent_id)


def _parents_first(points: dict[int, Point], name: str) -> dict[int, Point]:
    children: dict[int | None, list[int]] = defaultdict(list)
    for own, point in points.items():
        place = f"{name}, line {point.line}"
        if point.parent is not None and point.parent not in points:
            raise InputError(f"{place}: its parent, {point.parent}, is no point's id.")
        if point.parent is None and children[None]:
            first = points[children[None][0]].line
            raise InputError(
                f"{place} is a second root, after line {first}: both have no parent. Join the "
                "pieces into one tree, or remove those that are loose."
            )
        children[point.parent].append(own)

    ordered: dict[int, Point] = {}
    pending = children[None]
    while pending:
        own = pending.pop()
        ordered[own] = points[own]
        pending += reversed(children[own])
    for own in points:
        if own not in ordered:
            line = _line_in_loop(points, own)
            raise InputError(f"{name}, line {line} is in a loop: its parents lead back to it.")
    for point in ordered.values():
        if point.type == SOMA and point.parent is not None and points[point.parent].type != SOMA:
            raise InputError(
                f"{name}, line {point.line}: this point is of the soma, and its parent is not. "
                "The soma must be the tree's root."
            )
    return ordered


def _line_in_loop(points: dict[int, Point], start: int | None) -> int:
    """The first of the loop that this point's parents end in."""
    path: dict[int, int] = {}  # each id's place in it
    while start is not None and start not in path:
        path[start] = len(path)
        start = points[start].parent
    assert start is not None
    return min(points[own].line for own in list(path)[path[start] :])
