"""Data frames and arrays, read as a table from a file is."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from spikerl.arrays import UserData, is_blank
from spikerl.data.tables.header import Format, Grid, Row, name_key
from spikerl.data.tables.table import Table
from spikerl.errors import InputError


def named_columns(raw: UserData, layouts: Sequence[Sequence[str]]) -> dict[str, np.ndarray]:
    """Of a frame, a dictionary or records; or of plain rows, by the layout that is as wide."""
    if isinstance(raw, list) and raw and all(isinstance(row, Mapping) for row in raw):
        raw = {name: [row.get(name) for row in raw] for name in raw[0]}
    if fields := getattr(getattr(raw, "dtype", None), "names", None):
        raw = {name: raw[name] for name in fields}
    if isinstance(raw, Mapping) or hasattr(raw, "columns"):
        names = list(raw if isinstance(raw, Mapping) else raw.columns)
        if len({str(name) for name in names}) < len(names):
            raise InputError(f"Some of these columns have the same name: {names}.")
        return {str(name): _array(raw[name]) for name in names}
    rows = _array(raw)
    for layout in filter(None, layouts):
        if rows.shape[1:] == (len(layout),):
            return dict(zip(layout, rows.T, strict=True))
    if not any(layouts):
        raise InputError(
            "This run did not store the order of its file's columns: give a data frame, or a "
            "dictionary of columns by name."
        )
    raise InputError(
        f"The inputs have shape {list(rows.shape)}, but this run takes rows of these "
        f"{len(layouts[-1])} columns: {', '.join(layouts[-1][:30])}. A data frame is read by name."
    )


def frame_table(
    columns: Mapping[str, np.ndarray], blanks: Mapping[str, str | None], form: Format
) -> Table:
    """`blanks` has the wanted columns, with each one's missing category; None for numbers."""
    shapes = {values.shape for values in columns.values()}
    if len(shapes) != 1 or len(shape := shapes.pop()) != 1 or not shape[0]:
        raise InputError("The inputs need rows, and columns that are lists of one length.")
    wanted = {name_key(name): blank for name, blank in blanks.items()}
    arrays = []
    for name, values in columns.items():
        blank: Any = blanks.get(name, wanted.get(name_key(name), ...))
        if blank is ...:
            arrays.append(pa.nulls(len(values)))
        elif blank is None and not (
            values.dtype.kind in "OU" and any(isinstance(x, str) for x in values)
        ):
            values = values / np.timedelta64(1, "s") if values.dtype.kind == "m" else values
            cells = [_cell(x, "nan", float) for x in values] if values.dtype == object else values
            arrays.append(pa.array(np.asarray(cells, float)))
        else:
            arrays.append(pa.array([_cell(x, blank or "", str) for x in values.tolist()]))
    grid = Grid(
        Row(0, list(columns)), np.arange(shape[0]), [pa.chunked_array([a]) for a in arrays], []
    )
    return Table("The data", (), form, grid)


def _array(values: UserData) -> np.ndarray:
    # NumPy would make a list of numbers and words all text.
    return np.asarray(values, object if isinstance(values, list | tuple) else None)


def _cell(value: Any, blank: str, kind: type) -> Any:
    value = value.decode("utf-8", "replace") if isinstance(value, bytes) else value
    value = value.total_seconds() if isinstance(value, datetime.timedelta) else value
    try:
        return kind(blank if is_blank(value) and not isinstance(value, str) else value)
    except (TypeError, ValueError) as error:
        raise InputError(f"The data holds {value!r} where a number should be.") from error
