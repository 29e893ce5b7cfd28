"""Numbers as people write them, with either decimal mark."""

import math
import re
from collections import Counter
from collections.abc import Iterable

# A workbook's reader gives these as empty cells, and its export to CSV spells them out.
SHEET_ERRORS = {"#div/0!", "#n/a", "#name?", "#null!", "#num!", "#ref!", "#value!"}
MISSING = {"", "?", "-", "--", "."} | {"na", "n/a", "n.a.", "n.d.", "nan", "null", "none"}
MISSING |= SHEET_ERRORS


def as_text(value: object) -> str:
    if value is None:
        return ""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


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
    votes = Counter[str]()
    for cell in cells:
        marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
        if len(marks) == 1:
            votes.update(marks)
    if not votes:
        return None
    return "." if votes["."] >= votes[","] else ","


_AMOUNT = re.compile(r"([-+−(]?)([$€£¥]?)\s?([-−]?[\d.,][\d.,' \u00a0\u202f]*?)\s?([%$€£¥]?)(\)?)")


def without_symbols(cells: list[str]) -> tuple[list[str], str] | None:
    """If most are prices in one currency, or percentages: the bare numbers, and the symbol.

    12% becomes 12e-2, which is what a workbook holds. Brackets stand for a minus.
    """
    found = [_AMOUNT.fullmatch(cell) for cell in cells]
    symbols = [match[2] + match[4] for match in found if match and match[2] + match[4]]
    if len(set(symbols)) != 1 or 2 * len(symbols) <= sum(not is_missing(cell) for cell in cells):
        return None
    bare = [
        cell if not match else match[1].replace("(", "-") + match[3] + "e-2" * (match[4] == "%")
        for cell, match in zip(cells, found, strict=True)
    ]
    return bare, symbols[0]
