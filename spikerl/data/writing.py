"""CSV files that are safe to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from spikerl.files import atomic_write

_FORMULA = re.compile(r"\s*[=@+-]|[\t\r]")
_HARMLESS = re.compile(r"[+-]?\d+(\.\d+)?([eE][+-]?\d+)?|[+-]")


def write_csv(path: Path, rows: Iterable[Sequence[object]]) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_inert(cell) for cell in row] for row in rows)
    content = text.getvalue()
    with atomic_write(path) as stream:
        # Excel takes a file for UTF-8 only if it has a byte-order mark.
        stream.write(content.encode("ascii" if content.isascii() else "utf-8-sig"))


def _inert(cell: object) -> object:
    is_formula = isinstance(cell, str) and _FORMULA.match(cell) and not _HARMLESS.fullmatch(cell)
    return f"'{cell}" if is_formula else cell
