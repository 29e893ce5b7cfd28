"""A table's cells from a file of any kind, which its first bytes tell."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from spikerl.data.archives import read_matlab
from spikerl.data.formats import first_bytes, refuse_foreign
from spikerl.data.tables.delimited import read_delimited
from spikerl.data.tables.header import Format, Grid, Row
from spikerl.data.tables.typed.arff import is_arff, read_arff
from spikerl.data.tables.typed.arrow import read_arrow
from spikerl.data.tables.typed.workbooks import read_workbook
from spikerl.data.text import unpacked
from spikerl.errors import InputError


def read_grid(path: Path, expected: Sequence[str], form: Format) -> Grid:
    content = unpacked(path)
    start = first_bytes(path) if content is None else content[:64]
    if start[:4] in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0") and path.suffix.lower() != ".docx":
        return read_workbook(path, content or path.read_bytes(), expected, form)
    if form.sheet is not None and form.rules.refuses_doubt:
        raise InputError(f"sheet={form.sheet} is not allowed: {path} is not a workbook.")
    if start.startswith((b"PAR1", b"ARROW1", b"FEA1")) and path.suffix.lower() not in (
        ".csv",
        ".tsv",
        ".txt",
    ):
        return read_arrow(path, content, start.startswith(b"PAR1"), form)
    if start.startswith(b"MATLAB 5"):
        return _matlab(path)
    if is_arff(path):
        return read_arff(path, form.encoding)[0]
    refuse_foreign(path, start, "delimited text, workbooks, Parquet, Feather, ARFF and .mat")
    return read_delimited(path, path if content is None else content, expected, form)


def _matlab(path: Path) -> Grid:
    """Each vector is a column, and a matrix NAME has the columns NAME_1, NAME_2, ..."""
    arrays = read_matlab(path)
    columns = {}
    if len(lengths := {len(values) for values in arrays.values()}) != 1 or any(
        x.ndim > 2 for x in arrays.values()
    ):
        shapes = ", ".join(f"{name} {list(values.shape)}" for name, values in arrays.items())
        raise InputError(
            f"{path}: as a table, its MATLAB variables must have as many rows. They are: {shapes}."
        )
    for name, values in arrays.items():
        named = (
            {name: values}
            if values.ndim == 1
            else {f"{name}_{k}": x for k, x in enumerate(values.T, 1)}
        )
        for key, cells in named.items():
            if cells.dtype == object:
                cells = [x if isinstance(x, str) else " ".join(map(str, x)) for x in cells]
            columns[key] = pa.chunked_array([pa.array(cells)])
    return Grid(Row(0, list(columns)), np.arange(lengths.pop()) + 1, list(columns.values()), [])
