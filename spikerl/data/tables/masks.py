"""A connectivity mask from a user's file."""

from collections import Counter
from pathlib import Path

import numpy as np

from spikerl.arrays import first_true_cell
from spikerl.data.tables.header import Format
from spikerl.data.tables.numbers import is_number
from spikerl.data.tables.table import Table
from spikerl.errors import InputError
from spikerl.models.topologies import Mask

_WORDS = {"true": 1.0, "false": 0.0}


def read_mask(path: str) -> Mask:
    """From an .npy file, or a table of 0 and 1, whose rows and columns may have names."""
    if Path(path).suffix.lower() == ".npy":
        try:
            return Mask(np.load(path, allow_pickle=False).astype(float, casting="same_kind"))
        except (ValueError, TypeError, EOFError, AttributeError) as error:
            raise InputError(f"{path} is damaged or is not an array of numbers.") from error
    table = Table(path, form=Format(header=False))
    first = [column[0].casefold() for column in table.columns.values()]
    # A header has distinct names, and shows by an empty corner, by words, or by a row too many.
    other = set(first) - {"0", "1", *_WORDS}
    numbered = len(table) == len(first) + 1 or first == list(map(str, range(len(first))))
    if (
        len(set(first)) == len(first)
        and other
        and (numbered or not first[0] or not any(map(is_number, other)))
    ):
        table = Table(path, form=Format(header=True))
    names = list(table.columns)
    cells = [table.columns[names[0]][row] for row in range(len(table))]
    if table.has_header and (
        names[0] == "unnamed 1" or not any(is_number(x) or x.casefold() in _WORDS for x in cells)
    ):
        names = _in_the_order_of(path, cells, names[1:])
    matrix = np.column_stack([table.complete(name, _WORDS) for name in names])
    if place := first_true_cell((matrix != 0) & (matrix != 1)):
        row, column = place
        cell = table.columns[names[column]][row]
        raise InputError(f"{table.where(row, names[column])}: '{cell}' is not 0 or 1.")
    table.notes.log()
    return Mask(matrix)


def _in_the_order_of(path: str, rows: list[str], columns: list[str]) -> list[str]:
    """Columns that name the same neurons as the rows follow the rows' order."""
    if repeated := [name for name, count in Counter(rows).items() if count > 1]:
        raise InputError(f"{path} has several rows named '{repeated[0]}'.")
    if set(rows) == set(columns):
        return rows
    if len(rows) == len(columns) and set(rows) & set(columns):
        raise InputError(
            f"{path} names some neurons in both its rows and its columns, but not these: "
            f"{', '.join(sorted(set(rows) ^ set(columns))[:10])}."
        )
    shared = iter([name for name in rows if name in columns])
    return [next(shared) if name in rows else name for name in columns]
