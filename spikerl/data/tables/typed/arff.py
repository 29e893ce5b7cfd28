"""Weka's ARFF. SciPy's reader refuses text attributes, sparse rows and letters beyond ASCII."""

import re
from pathlib import Path

import numpy as np
import pyarrow as pa

from spikerl.data.tables.header import Grid, Row, check_size
from spikerl.data.text import read_text
from spikerl.errors import InputError

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(.*)", re.IGNORECASE)
_CELL = re.compile(rf"""((?:{_QUOTED}|[^,%])*)(,|%.*|$)""")
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r"}


def is_arff(path: Path) -> bool:
    return ".arff" in (suffix.lower() for suffix in path.suffixes[-2:])


def read_arff(path: Path, encoding: str | None) -> tuple[Grid, list[str]]:
    """With each attribute's type. A relational one is a single column of text."""
    names = list[str]()
    types = list[str]()
    rows = list[list[str]]()
    numbers = []
    in_data = nested = False
    for number, line in enumerate(
        map(str.strip, re.split(r"\r\n|\r|\n", read_text(path, encoding))), 1
    ):
        if not line or line[0] == "%":
            continue
        if in_data:
            rows.append(_row(f"{path}, row {number}", line, types))
            numbers.append(number)
        elif (attribute := _ATTRIBUTE.match(line)) and not nested:
            names.append(_unquoted(attribute[1]))
            types.append(attribute[2] if attribute[2][:1] == "{" else attribute[2].lower())
            nested = types[-1].startswith("relational")
        else:
            nested &= not line.lower().startswith("@end")
            in_data = line.lower().startswith("@data")
    if not (names and rows):
        raise InputError(f"{path} has no rows: an ARFF file has @attribute lines, @data, and rows.")
    check_size(path, len(rows), len(names))
    columns = [pa.chunked_array([column], pa.string()) for column in zip(*rows, strict=True)]
    return Grid(Row(0, names), np.array(numbers), columns, [], pointed=range(len(names))), types


def _row(place: str, line: str, types: list[str]) -> list[str]:
    if line[0] == "{":  # sparse: what it leaves out is 0, or a nominal attribute's first value
        cells = [
            _unquoted(_split(kind[1:].rstrip("} "))[0]) if kind[:1] == "{" else "0"
            for kind in types
        ]
        for entry in filter(None, _split(line[1:].rstrip("} "))):
            if not (pair := re.fullmatch(r"(\d+)\s+(.*)", entry)) or int(pair[1]) >= len(cells):
                raise InputError(f"{place}: '{entry}' is not an attribute's index and its value.")
            cells[int(pair[1])] = _unquoted(pair[2])
        return cells
    plain = not re.search("['\"%]", line)
    cells = (
        re.split(r"\s*,\s*" if "," in line else r"\s+", line)
        if plain
        else list(map(_unquoted, _split(line)))
    )
    if len(cells) != len(types):
        raise InputError(f"{place} has {len(cells)} values, and there are {len(types)} attributes.")
    return cells


def _split(line: str) -> list[str]:
    cells = []
    for match in _CELL.finditer(line):
        cells.append(match[1].strip())
        if match[2] != ",":
            break
    return cells


def _unquoted(cell: str) -> str:
    if not re.fullmatch(_QUOTED, cell):
        return cell
    return re.sub(r"\\(.)", lambda found: _ESCAPES.get(found[1], found[1]), cell[1:-1])
