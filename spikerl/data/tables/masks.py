"""A connectivity mask from a user's file."""

from pathlib import Path

import numpy as np

from spikerl.arrays import first_true
from spikerl.data.tables.header import Format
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
    # Rows have names only under an empty corner, and a header leaves one row too many.
    cornered = not first[0] and len(set(first)) == len(first)
    if cornered or (len(table) == len(first) + 1 and set(first) - {"0", "1", *_WORDS}):
        table = Table(path, form=Format(header=True))
    names = [name for name in table.columns if name != "unnamed 1"]
    if len(names) != len(table):
        raise InputError(
            f"{path} has {len(table)} rows and {len(names)} columns, but a mask must be square."
        )
    matrix = np.column_stack([table.complete(name, _WORDS) for name in names])
    if place := first_true((matrix != 0) & (matrix != 1)):
        row, column = place
        cell = table.columns[names[column]][row]
        raise InputError(f"{table.where(row, names[column])}: '{cell}' is not 0 or 1.")
    table.notes.log()
    return Mask(matrix)
