"""A table's cells from a file of any kind, which its first bytes tell."""

import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from spikerl.data.tables.delimited import read_delimited
from spikerl.data.tables.header import HEAD, Format, Grid, Row, check_size, filled_rows, find_start
from spikerl.data.text import unpacked
from spikerl.errors import InputError, check_choice, import_extra


def read_grid(path: Path, expected: Sequence[str], form: Format) -> Grid:
    content = unpacked(path)
    with path.open("rb") as stream:
        start = stream.read(4) if content is None else content[:4]
    if start in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        return _workbook(path, content or path.read_bytes(), expected, form)
    if form.sheet is not None and not form.lenient:
        raise InputError(f"sheet={form.sheet} is not allowed: {path} is not a workbook.")
    if start == b"PAR1" and path.suffix.lower() not in (".csv", ".tsv", ".txt"):
        return _parquet(path, content)
    return read_delimited(path, path if content is None else content, expected, form)


def as_text(value: object) -> str:
    if value is None:
        return ""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _parquet(path: Path, content: bytes | None) -> Grid:
    from pyarrow.parquet import ParquetFile  # slow to import

    try:
        with ParquetFile(path if content is None else pa.BufferReader(content)) as file:
            check_size(path, file.metadata.num_rows, file.metadata.num_columns)
            table = file.read(use_threads=False)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path} is damaged or is not a Parquet file: {error}") from error
    for field in table.schema:
        if pa.types.is_nested(field.type):
            raise InputError(
                f"{path}, column '{field.name}' holds {field.type}, not single values."
            )
    names = ["" if name.startswith("__index_level_") else name for name in table.column_names]
    return Grid(Row(0, names), np.arange(table.num_rows) + 1, table.columns, [])


def _workbook(path: Path, content: bytes, expected: Sequence[str], form: Format) -> Grid:
    calamine = import_extra("python_calamine", "excel")
    try:
        workbook = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {name: workbook.get_sheet_by_name(name) for name in workbook.sheet_names}
    except calamine.CalamineError as error:
        raise InputError(f"{path} is damaged or is not a workbook: {error}") from error
    filled = [name for name, sheet in sheets.items() if sheet.height]
    visible = calamine.SheetVisibleEnum.Visible
    shown = [s.name for s in workbook.sheets_metadata if s.visible == visible and s.name in filled]
    if form.sheet is not None:
        check_choice("sheet", form.sheet, sheets)
    elif len(shown) > 1:
        raise InputError(f"{path} has several sheets ({', '.join(shown)}): name one in task.sheet.")
    sheet = sheets[form.sheet or (shown or filled or list(sheets))[0]]
    check_size(path, sheet.height, sheet.width)
    values = enumerate(sheet.to_python(skip_empty_area=False), 1)
    rows = filled_rows((number, list(map(as_text, row))) for number, row in values)
    header, start = find_start(path, rows[:HEAD], expected, form)
    numbers, cells = zip(*rows[start:], strict=True)
    columns = [pa.chunked_array([column], pa.string()) for column in zip(*cells, strict=True)]
    titles = [row.number for row in rows[: start - (header is not None)]]
    return Grid(header, np.array(numbers), columns, titles)
