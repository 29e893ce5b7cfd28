"""Numbers as people write them, with either decimal mark."""

import math
import re
from collections.abc import Iterable

# A workbook's reader gives these as empty cells, and its export to CSV spells them out.
SHEET_ERRORS = {"#div/0!", "#n/a", "#name?", "#null!", "#num!", "#ref!", "#value!"}
MISSING = {"", "?", "-", "--", "."} | {"na", "n/a", "n.a.", "n.d.", "nan", "null", "none"}
MISSING |= SHEET_ERRORS


def is_missing(cell: str) -> bool:
    return cell.casefold() in MISSING


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{grouping} '’\u00a0\u202f]\d{{3}})+"
    return re.compile(rf"[-+−]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+−]?\d+)?")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def parse_number(cell: str, decimal: str) -> float | None:
    """None unless the cell is a finite number under this decimal mark."""
    if not _NUMBER[decimal].fullmatch(cell):
        return None
    digits = re.sub(rf"[^-+\deE{decimal}]", "", cell.replace("−", "-"))
    value = float(digits.replace(",", "."))
    return value if math.isfinite(value) else None


def is_number(cell: str) -> bool:
    return any(parse_number(cell, mark) is not None for mark in _NUMBER)


def is_ambiguous(cell: str) -> bool:
    """Like 1,234: a number under both marks, and not the same one."""
    values = {parse_number(cell, mark) for mark in _NUMBER}
    return len(values) == 2 and None not in values


def evident_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that most cells can only be read with, if any cell decides."""
    votes = 0
    decided = False
    for cell in cells:
        point, comma = (bool(pattern.fullmatch(cell)) for pattern in _NUMBER.values())
        votes += point - comma
        decided |= point != comma
    return ("." if votes >= 0 else ",") if decided else None
