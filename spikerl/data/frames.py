"""Data frames and arrays, read as a table from a file is."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from spikerl.data.table import Table, name_key
from spikerl.errors import InputError


def named_columns(raw: Any, layouts: Sequence[Sequence[str]]) -> dict[str, np.ndarray]:
    """Of a frame, a dictionary or records; or of plain rows, by the layout that is as wide."""
    if isinstance(raw, list) and raw and all(isinstance(row, Mapping) for row in raw):
        raw = {name: [row.get(name) for row in raw] for name in raw[0]}
    if isinstance(raw, Mapping) or hasattr(raw, "columns"):
        names = list(raw if isinstance(raw, Mapping) else raw.columns)
        if len({name_key(str(name)) for name in names}) < len(names):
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


class FrameTable(Table):
    """`blanks` says, by column, how a missing value is spelled."""

    def __init__(
        self, columns: Mapping[str, np.ndarray], blanks: Mapping[str, str], decimal: str | None
    ) -> None:
        shapes = {values.shape for values in columns.values()}
        if len(shapes) != 1 or len(shape := shapes.pop()) != 1 or not shape[0]:
            raise InputError("The inputs need rows, and columns that are lists of one length.")
        self.path, self._delimiter = Path("The data"), None
        self._decimal = {"point": ".", "comma": ","}.get(decimal or "")
        self.row_numbers = list(range(shape[0]))
        spelled = {name_key(name): blank for name, blank in blanks.items()}
        self._values = {n: values for n, values in columns.items() if name_key(n) in spelled}
        self.columns = {name: [] for name in columns}
        for name, values in self._values.items():
            self.columns[name] = [_cell(x, spelled[name_key(name)]) for x in values.tolist()]

    def numbers(self, column: str, words: dict[str, float] | None = None) -> np.ndarray:
        values = self._values[column]
        if values.dtype == object and not any(isinstance(x, str) for x in values):
            values = np.array([_cell(x, "nan") for x in values.tolist()], float)
        if values.dtype.kind in "biuf" and not np.isinf(values).any():
            return values.astype(float)
        return super().numbers(column, words)


def _array(values: Any) -> np.ndarray:
    # NumPy would make a list of numbers and words all text.
    return np.asarray(values, object if isinstance(values, list | tuple) else None)


def _cell(value: object, blank: str) -> str:
    text = str(value).strip()
    return blank if not isinstance(value, str) and text in ("nan", "None", "<NA>", "NaT") else text
