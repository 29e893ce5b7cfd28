"""A table with a header: its columns by name, as text or as numbers."""

import functools
import hashlib
from collections import Counter
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from spikerl.data.cells import Row, read_rows
from spikerl.data.numbers import evident_mark, is_ambiguous, is_missing, is_number, parse_number
from spikerl.errors import InputError, check_choice, suggestion


def name_key(name: str) -> str:
    """Names match whatever their letter case and spacing."""
    return " ".join(name.replace("_", " ").split()).casefold()


class Table:
    """`expected` are names that the header should have, which tells it from a title above it."""

    def __init__(
        self, path: str | PathLike[str], expected: Sequence[str] = (), decimal: str | None = None
    ) -> None:
        if decimal is not None:
            check_choice("decimal", decimal, ("point", "comma"))
        self.path, self._decimal = Path(path), {"point": ".", "comma": ","}.get(decimal or "")
        rows, self._delimiter = read_rows(self.path)
        start = _header_index(rows, {name_key(name) for name in expected})
        header, body = rows[start], rows[start + 1 :]
        if not body:
            raise InputError(f"{path} has no rows below its header (row {header.number}).")
        self._check_header(header, expected)
        self.row_numbers = [row.number for row in body]
        self.columns: dict[str, list[str]] = {}
        named = max(index for index, name in enumerate(header.cells) if name) + 1
        for row in body:
            if len(row.cells) < named or any(row.cells[named:]):
                raise InputError(
                    f"{path}, row {row.number} has {len(row.cells)} cells, but the header (row "
                    f"{header.number}) names {named} columns."
                )
        for index, name in enumerate(header.cells[:named]):
            cells = [row.cells[index] for row in body]
            if name or any(cells):
                self.columns[name or f"unnamed {index + 1}"] = cells

    def __len__(self) -> int:
        return len(self.row_numbers)

    def find(self, name: str) -> str:
        """The header's own spelling of a name."""
        for candidate in self.columns:
            if name_key(candidate) == name_key(name):
                return candidate
        raise InputError(
            f"{self.path} has no column '{name}'. Its columns are: "
            f"{', '.join(list(self.columns)[:30])}.{suggestion(name, self.columns)}"
        )

    def where(self, row: int, column: str) -> str:
        return f"{self.path}, row {self.row_numbers[row]}, column '{column}'"

    def numbers(self, column: str, words: dict[str, float] | None = None) -> np.ndarray:
        """The column's values, with NaN where one is missing. `words` may stand for numbers."""
        cells, mark = self.columns[column], self._mark(column)
        values: dict[str, float | None] = {}
        for row, cell in enumerate(cells):
            if cell not in values:
                blank = np.nan if is_missing(cell) else parse_number(cell, mark)
                values[cell] = (words or {}).get(cell.casefold(), blank)
            if values[cell] is None:
                also = f" or '{next(iter(words))}'" if words else ""
                how = f" with '{mark}' as the decimal mark" if is_number(cell) else ""
                raise InputError(f"{self.where(row, column)}: '{cell}' is not a number{how}{also}.")
        return np.array([values[cell] for cell in cells])

    @functools.cached_property
    def _table_mark(self) -> str | None:
        return evident_mark({cell for cells in self.columns.values() for cell in cells})

    def _mark(self, column: str) -> str:
        cells = self.columns[column]
        if mark := self._decimal or evident_mark(set(cells)) or self._table_mark:
            return mark
        for row, cell in enumerate(cells):
            # Only a semicolon suggests a locale in which 1.234 may be a whole number.
            if ("," in cell or self._delimiter == ";") and is_ambiguous(cell):
                raise InputError(
                    f"{self.where(row, column)}: '{cell}' may have a decimal mark or a thousands "
                    "separator, and no other cell tells which. Add task.decimal=point or "
                    "task.decimal=comma."
                )
        return "."

    def _check_header(self, header: Row, expected: Sequence[str]) -> None:
        names = [name for name in header.cells if name]
        recognised = {name_key(name) for name in expected} & {name_key(name) for name in names}
        if not recognised and sum(map(is_number, names)) > len(names) / 2:
            raise InputError(
                f"{self.path}, row {header.number} holds numbers, not column names: add a header."
            )
        for key, count in Counter(map(name_key, names)).most_common(1):
            if count > 1:
                raise InputError(f"{self.path} has {count} columns named '{key}': rename them.")


def fingerprint(*arrays: np.ndarray) -> str:
    """Identifies what was read from a table, however the file spelled it."""
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()


def _header_index(rows: list[Row], expected: set[str]) -> int:
    """The first row that has the expected names, or else the first that is about full."""
    filled = [sum(map(bool, row.cells)) for row in rows[:100]]
    counts = Counter(filled)
    usual = max(counts, key=lambda width: (counts[width], width))
    wide = [index for index, count in enumerate(filled) if count >= max(min(usual, 2), usual - 1)]
    naming = [index for index in wide if expected & set(map(name_key, rows[index].cells))]
    return (naming or wide)[0]
