"""A connectivity mask from a user's file."""

from pathlib import Path

import numpy as np

from spikerl.data.cells import read_rows
from spikerl.data.numbers import parse_number
from spikerl.errors import InputError
from spikerl.models.topologies import Mask

_WORDS = {"true": 1.0, "false": 0.0}


def read_mask(path: str) -> Mask:
    """From an .npy file, or a table of 0 and 1 without a header."""
    if Path(path).suffix.lower() == ".npy":
        try:
            return Mask(np.load(path, allow_pickle=False).astype(float, casting="same_kind"))
        except (ValueError, TypeError, EOFError, AttributeError) as error:
            raise InputError(f"{path} is damaged or is not an array of numbers.") from error
    rows, _ = read_rows(Path(path))
    matrix = []
    for row in rows:
        # numpy.savetxt separates by spaces.
        cells = " ".join(cell or "(empty)" for cell in row.cells).removesuffix(" (empty)").split()
        values = [_WORDS.get(c.casefold(), parse_number(c.replace(",", "."), ".")) for c in cells]
        for column, (cell, value) in enumerate(zip(cells, values, strict=True), 1):
            if value not in (0, 1):
                raise InputError(
                    f"{path}, row {row.number}, column {column}: '{cell}' is not 0 or 1. A mask "
                    "has no title or header."
                )
        matrix.append(values)
    for row, values in zip(rows, matrix, strict=True):
        if len(values) != len(rows):
            raise InputError(
                f"{path}, row {row.number} has {len(values)} cells, but the mask has {len(rows)} "
                "rows and must be square."
            )
    return Mask(np.array(matrix))
