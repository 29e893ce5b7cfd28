"""A table's columns by name or position, as text or as numbers."""

import functools
import hashlib
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from spikerl.arrays import first_true
from spikerl.data.rules import rules_of
from spikerl.data.tables.column import Column
from spikerl.data.tables.grids import read_grid
from spikerl.data.tables.header import Format, Grid, name_key
from spikerl.data.tables.notes import Notes
from spikerl.data.tables.numbers import is_ambiguous, is_missing, is_number, parse_number
from spikerl.errors import InputError, abridged, suggestion

FORMAT_KEYS = ("decimal", "sheet", "header", "encoding")


def format_of(keys: Mapping[str, Any]) -> Format:
    """From a task's keys, with any `rules` among them."""
    decimal, sheet, header, encoding = map(keys.get, FORMAT_KEYS)
    return Format(decimal, None if sheet is None else str(sheet), header, encoding, rules_of(keys))


class Table:
    """`expected` are names that the header should have, which tells it from a title above it.

    Without a header, the columns are named by position, from 1. A `grid` stands for the file.
    """

    def __init__(
        self,
        path: str | PathLike[str],
        expected: Sequence[str] = (),
        form: Format | None = None,
        grid: Grid | None = None,
    ) -> None:
        self.path = Path(path)
        self.form = form or Format()
        self.notes = Notes()
        grid = grid or read_grid(self.path, expected, self.form)
        self.has_header = grid.header is not None
        self._delimiter = grid.delimiter
        blanks_errors = self.form.rules.blanks_error_cells
        columns = [Column(x, blanks_errors, k in grid.pointed) for k, x in enumerate(grid.columns)]
        self.index = grid.indices
        self.seconds = grid.seconds
        self.row_numbers: np.ndarray = grid.rows
        if grid.delimiter and len(empty := _empty_rows(columns)):
            kept = np.delete(np.arange(len(grid.rows)), empty)
            self.row_numbers = grid.rows[kept]
            for index, column in enumerate(columns):  # one by one, to hold only one copy
                grid.columns[index] = None
                columns[index] = Column(column.cells.take(kept), blanks_errors)
        if not len(self):
            raise InputError(f"{path} has no rows.")
        self.columns = self._named(grid, columns)
        if grid.skipped:
            rows = f"row {abridged(grid.skipped)}"
            self.notes.add("a title or comment is skipped", "", str(path), rows)
        if grid.header is None and self.form.header is None:
            kind = "the first row is taken for data; if it names the columns, add task.header=true"
            self.notes.add(kind, "", str(path))
        elif self.form.header is None and sum(map(is_number, self.columns)) == len(self.columns):
            kind = "the first row is taken for names; if it is data, add task.header=false"
            self.notes.add(kind, "", str(path))

    def __len__(self) -> int:
        return len(self.row_numbers)

    def find(self, name: str) -> str:
        """The header's own spelling of a name."""
        if name in self.columns:
            return name
        found = self._by_key.get(name_key(name), [])
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"{self.path}: '{name}' may be any of the columns {found}.")
        if not self.has_header:
            raise InputError(
                f"{self.path} has no column '{name}': its first row holds data, not names. Either "
                f"add a header, or give a position from 1 to {len(self.columns)} (-1 is the last)."
            )
        raise InputError(
            f"{self.path} has no column '{name}'. Its columns are: "
            f"{', '.join(list(self.columns)[:30])}.{suggestion(name, self.columns)}"
        )

    def pick(self, name: str) -> str:
        """The column of that name or else at that position: from 1, or from -1 at the end."""
        is_position = re.fullmatch(r"-?[1-9]\d*", name) and name not in self.columns
        counted = [each for each in self.columns if each not in self.index]
        if is_position and abs(position := int(name)) <= len(counted):
            return counted[position - 1 if position > 0 else position]
        return self.find(name)

    def holds_text(self, name: str) -> bool:
        """Whether the file itself says so, as one with types can."""
        column = self.columns[name]
        typed = self.form.rules.keeps_types and not (self._delimiter or column.pointed)
        return typed and pa.types.is_string(column.cells.type)

    def forget_cells(self) -> None:
        """Frees their memory. The names and the notes stay."""
        self.columns = dict.fromkeys(self.columns, Column(pa.chunked_array([], pa.string())))

    def where(self, row: int | None, column: str) -> str:
        at = "" if row is None else f", row {self.row_numbers[row]}"
        return f"{self.path}{at}, column '{column}'"

    def note(self, kind: str, column: str, detail: str = "", row: int | None = None) -> None:
        self.notes.add(kind, column, self.where(row, column), detail)

    def numbers(self, name: str, words: Mapping[str, float] | None = None) -> np.ndarray:
        """The column's values, with NaN where one is missing. `words` may stand for numbers."""
        column = self.columns[name].bare
        if column.symbol:
            self.note("read as numbers without their symbol", name, column.symbol)
        plain = column.plain()
        if plain is not None and (plain.mark is None or plain.mark == self._mark(name)):
            return plain.values
        (cells, codes) = column.coded
        mark = self._mark(name)
        values = []
        for cell in cells:
            blank = np.nan if is_missing(cell) else parse_number(cell, mark)
            values.append((words or {}).get(cell.casefold(), blank))
            if values[-1] is None:
                also = "".join(f" or '{word}'" for word in list(words or ())[:2])
                how = f" with '{mark}' as the decimal mark" if is_number(cell) else ""
                where = self.where(column.first_row(cell), name)
                raise InputError(f"{where}: '{cell}' is not a number{how}{also}.")
        return np.array(values)[codes]

    def complete(self, name: str, words: Mapping[str, float] | None = None) -> np.ndarray:
        """The same, where none may be missing."""
        values = self.numbers(name, words)
        if (row := first_true(np.isnan(values))) is not None:
            also = "".join(f" or '{word}'" for word in words or ())
            raise InputError(f"{self.where(row, name)} is missing: it must be a number{also}.")
        return values

    def check_inputs(self, names: Sequence[str]) -> None:
        """Where every input is a number, a column of remarks must be named to be left out."""
        for name in (name for name in names if self.columns[name].plain() is None):
            if not any(re.search(r"\d", cell) for cell in self.columns[name].counts):
                raise InputError(
                    f"{self.where(None, name)} holds no numbers. If it is no input, list it in "
                    "task.ignore."
                )

    @functools.cached_property
    def _by_key(self) -> dict[str, list[str]]:
        names: dict[str, list[str]] = {}
        for name in self.columns:
            names.setdefault(name_key(name), []).append(name)
        return names

    @functools.cached_property
    def _table_mark(self) -> str | None:
        marks = Counter(filter(None, (x.mark for x in self.columns.values() if not x.pointed)))
        return ("." if marks["."] >= marks[","] else ",") if marks else None

    def _mark(self, name: str) -> str:
        column = self.columns[name].bare
        usual = "." if column.symbol in ("$", "£", "¥") else None
        given = "." if column.pointed else self.form.mark
        if mark := given or column.mark or usual or self._table_mark:
            return mark
        # 1.234 may be a whole number in a locale of semicolons, or among other whole numbers.
        whole = r"-?\d{3}" if self._delimiter == "," else r"-?[1-9]\d{0,2}"
        mixed = self._delimiter and any(re.fullmatch(whole, cell) for cell in column.coded[0])
        doubtful = self._delimiter == ";" or (mixed and self.form.rules.refuses_doubt)
        for cell in column.coded[0]:
            if ("," in cell or doubtful or column.symbol == "€") and is_ambiguous(cell):
                raise InputError(
                    f"{self.where(column.first_row(cell), name)}: '{cell}' may have a decimal mark "
                    "or a thousands separator, and no other cell tells which. Add "
                    "task.decimal=point or task.decimal=comma."
                )
        return "."

    def _named(self, grid: Grid, columns: list[Column]) -> dict[str, Column]:
        names = grid.header.cells if grid.header else []
        named = dict[str, Column]()
        last = max((index for index, name in enumerate(names) if name), default=len(columns))
        for index, column in enumerate(columns):
            name = names[index] if index < len(names) else ""
            if not name and not column[0] and column.coded[0] == [""]:
                continue
            if index > last and grid.header and grid.header.number:
                row = self.row_numbers[column.first_row(next(filter(None, column.coded[0])))]
                raise InputError(
                    f"{self.path}, row {row} has {index + 1} cells, but the header (row "
                    f"{grid.header.number}) names {last + 1} columns."
                )
            name = name or (f"unnamed {index + 1}" if names else str(len(named) + 1))
            if name in named:
                raise InputError(f"{self.path} has {names.count(name)} columns named '{name}'.")
            named[name] = column
        return named


def fingerprint(*arrays: np.ndarray) -> str:
    """Identifies what was read from a table, however the file spelled it."""
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def _empty_rows(columns: list[Column]) -> np.ndarray:
    rows = None
    for column in columns:
        rows = column.blank_rows(rows)
        if not len(rows):
            break
    return np.zeros(0, int) if rows is None else rows
