"""Where a table starts, and whether its first row names the columns."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from spikerl.data.rules import ReadingRules
from spikerl.data.tables.numbers import is_missing, is_number
from spikerl.errors import InputError, check_choice

HEAD = 100  # rows by which a table's layout is judged
MOST_COLUMNS = 20_000
MOST_CELLS = 100_000_000
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\ufeff"))

_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True)
class Format:
    """What the user may say of a file; None is for the file to show.

    A task's argument of this type stands for the first four, as keys of its config.
    """

    decimal: str | None = None
    sheet: str | None = None
    header: bool | None = None
    encoding: str | None = None
    rules: ReadingRules = ReadingRules()  # the run's

    def __post_init__(self) -> None:
        if self.decimal is not None:
            check_choice("decimal", self.decimal, _MARKS)

    @property
    def mark(self) -> str | None:
        return _MARKS.get(self.decimal or "")


UNSTATED = Format()


class Row(NamedTuple):
    number: int  # from 1, as a spreadsheet shows it
    cells: list[str]


class Grid(NamedTuple):
    """What a file of any kind comes to."""

    header: Row | None
    rows: np.ndarray  # the numbers of the rows below it
    columns: list[Any]  # Arrow arrays
    skipped: list[int]  # the rows of titles and comments
    delimiter: str | None = None
    pointed: Collection[int] = ()  # the columns whose decimal mark is known to be the point
    indices: Collection[str] = ()  # the names of those that were a data frame's index
    seconds: Collection[str] = ()  # and of those that were durations


def name_key(name: str) -> str:
    """Names match whatever their letter case and spacing, and numpy.savetxt's leading #."""
    return " ".join(name.removeprefix("# ").replace("_", " ").split()).casefold()


def trimmed(cell: str) -> str:
    if cell.isascii():
        return cell.strip()
    return unicodedata.normalize("NFC", cell.translate(_INVISIBLE)).strip()


def filled_rows(rows: Iterable[tuple[int, Sequence[str]]]) -> list[Row]:
    tidy = (Row(number, list(map(trimmed, cells))) for number, cells in rows)
    return [row for row in tidy if any(row.cells)]


def check_size(path: object, rows: int, columns: int) -> None:
    if columns > MOST_COLUMNS or rows * columns > MOST_CELLS:
        raise InputError(
            f"{path} has about {rows:,} rows of {columns:,} columns. At most {MOST_COLUMNS:,} "
            f"columns and {MOST_CELLS:,} cells are read: use a part of it."
        )


def find_start(
    path: object, rows: list[Row], expected: Sequence[str], form: Format
) -> tuple[Row | None, int]:
    """Any header, and the index of the first row of data. `expected` are names it may have."""
    if not rows:
        raise InputError(f"{path} is empty.")
    infers = form.rules.infers_header
    names = {name_key(name) for name in expected if not (infers and is_number(name))}
    start = _first_full_row(rows, names, form)
    first = rows[start]
    below = [row.cells for row in rows[start + 1 : start + 31]]
    header = form.header
    if header is None:
        header = not infers or _names_columns(path, first, below, expected)
    if not header:
        is_comment = first.cells[0].startswith("# ")
        return None, start + 1 if is_comment else start
    if not below:
        raise InputError(f"{path} has no rows below its header (row {first.number}).")
    cells = [first.cells[0].removeprefix("# "), *first.cells[1:]]
    # R gives its column of row names no heading.
    if all(len(row) == len(cells) + 1 for row in below) and any(row[-1] for row in below):
        cells.insert(0, "")
    return Row(first.number, cells), start + 1


def titles(rows: list[Row], header: Row | None, start: int) -> list[int]:
    """The numbers of the rows above the table, from what `find_start` gave."""
    return [row.number for row in rows[: start if header is None else start - 1]]


def _first_full_row(rows: list[Row], names: set[str], form: Format) -> int:
    filled = [len(row.cells) - row.cells.count("") for row in rows]
    counts = Counter(filled)
    usual = max(counts, key=lambda width: (counts[width], width))
    wide = [index for index, count in enumerate(filled) if count >= max(min(usual, 2), usual - 1)]
    for index in wide[:20]:
        if names & set(map(name_key, rows[index].cells)):
            return index
    for index, following in zip(wide[:20], wide[1:], strict=False):
        row = rows[index]
        after = rows[following]
        comment = row.cells[0].startswith("# ") and len(row.cells) != len(after.cells)
        apart = after.number > row.number + 1 and len(after.cells) >= len(row.cells)
        # A row of words that is fuller, or after a gap, shows the one above it to be a title.
        outdone = filled[following] > filled[index] or apart or row.cells[0].startswith("# ")
        data = any(map(is_number, after.cells)) or not any(map(is_number, rows[-1].cells))
        is_title = comment or (outdone and not data)
        if not (is_title and form.rules.infers_header):
            return index
    return wide[min(20, len(wide) - 1)]


def _names_columns(
    path: object, first: Row, below: list[list[str]], expected: Sequence[str]
) -> bool:
    cells = first.cells
    asked = set(map(name_key, expected))
    numeric = recurring = 0
    for index, cell in enumerate(cells):
        column = [row[index] for row in below if index < len(row)]
        if is_number(cell):
            numeric += 1
        elif cell in column or is_missing(cell):
            recurring += 1
        elif name_key(cell) in asked or 2 * sum(map(is_number, column)) > len(column):
            return True
    if not numeric:
        return 2 * recurring <= len(cells)
    named = [cell for cell in cells if cell]
    if len(named) > 1 and named == list(map(str, range(len(named)))):  # as pandas numbers them
        return True
    for name in asked.intersection(cells):
        if re.fullmatch(r"-?\d+", name) and 0 < abs(int(name)) <= len(cells):
            position = int(name) - 1 if int(name) > 0 else int(name)
            if cells[position] != name and len(expected) < len(cells) - 1:
                raise InputError(
                    f"{path}: {name} may be a position, or the name in row {first.number}, column "
                    f"{cells.index(name) + 1}. If that row is data, add task.header=false and give "
                    "the position, from 1, or -1 for the last; if not, add task.header=true."
                )
        elif is_number(name):
            return True
    return False
