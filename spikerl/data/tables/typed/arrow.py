"""Parquet and Feather, with what pandas meant by them."""

import importlib.util
import json
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from spikerl.data.tables.header import Format, Grid, Row, check_size
from spikerl.errors import InputError


def read_arrow(path: Path, content: bytes | None, parquet: bool, form: Format) -> Grid:
    from pyarrow import feather  # these two are slow to import
    from pyarrow.parquet import ParquetFile

    source = path if content is None else pa.BufferReader(content)
    try:
        if parquet:
            with ParquetFile(source) as file:
                check_size(path, file.metadata.num_rows, file.metadata.num_columns)
                table = file.read(use_threads=False)
        else:
            table = feather.read_table(source, use_threads=False)
            check_size(path, *table.shape)
    except (pa.ArrowException, OSError, TypeError) as error:  # the last is from pandas
        kind = "Parquet" if parquet else "Feather"
        raise InputError(
            f"{path} is damaged, or is not a {kind} file that Arrow can read: {error}"
        ) from error
    rows = np.arange(table.num_rows) + 1
    names = table.column_names
    unnamed = [name.startswith("__index_level_") for name in names]
    if not form.rules.keeps_types:
        headings = ["" if blank else name for name, blank in zip(names, unnamed, strict=True)]
        return Grid(Row(0, headings), rows, table.columns, [])
    described = json.loads((table.schema.metadata or {}).get(b"pandas", "{}"))
    index = [name for name in described.get("index_columns", ()) if isinstance(name, str)]
    kept = [k for k in range(len(names)) if not unnamed[k]]
    seconds = [field.name for field in table.schema if pa.types.is_duration(field.type)]
    columns = [_plain(path, table, k) for k in kept]
    return Grid(Row(0, [names[k] for k in kept]), rows, columns, [], indices=index, seconds=seconds)


def _plain(path: Path, table: Any, index: int) -> Any:
    """As numbers, text, dates or truth values."""
    field = table.schema.field(index)
    cells = table.column(index)
    place = f"{path}, column '{field.name}'"
    if "pandas." in f"{field.type}{field.metadata}" and importlib.util.find_spec("pandas"):
        series = table.select([index]).to_pandas(ignore_metadata=True).iloc[:, 0]
        return pa.chunked_array(
            [series.astype(str).where(series.notna(), "").tolist()], pa.string()
        )
    if pa.types.is_dictionary(field.type):
        cells = cells.cast(field.type.value_type)
    if pa.types.is_nested(cells.type):
        raise InputError(f"{place} holds {field.type}, not single values.")
    if pa.types.is_duration(cells.type):
        return pa.chunked_array([cells.to_numpy() / np.timedelta64(1, "s")])
    if pa.types.is_decimal(cells.type):
        return cells.cast(pa.float64())
    if "binary" not in str(cells.type) and "string" not in str(cells.type):
        return cells
    try:
        return cells.cast(pa.string())
    except pa.ArrowException as error:
        raise InputError(f"{place} holds bytes that are not text in UTF-8.") from error
