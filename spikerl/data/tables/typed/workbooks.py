"""Excel's and OpenDocument's workbooks."""

import datetime
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from spikerl.data.tables.header import (
    HEAD,
    Format,
    Grid,
    check_size,
    filled_rows,
    find_start,
    titles,
)
from spikerl.data.tables.numbers import as_text, evident_mark, is_ambiguous, parse_number
from spikerl.errors import InputError, check_choice, import_extra

_FIRST_DAY = datetime.datetime(1899, 12, 30)
_LAST_SERIAL = 2_958_465


def read_workbook(path: Path, content: bytes, expected: Sequence[str], form: Format) -> Grid:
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
    values = sheet.to_python(skip_empty_area=False)
    rows = filled_rows((number, list(map(as_text, row))) for number, row in enumerate(values, 1))
    header, start = find_start(path, rows[:HEAD], expected, form)
    numbers, cells = zip(*rows[start:], strict=True)
    columns = [list(column) for column in zip(*cells, strict=True)]
    pointed = []
    for index, texts in enumerate(columns):
        own = [values[number - 1][index] for number in numbers]
        if form.rules.keeps_types and any(type(x) in (int, float) for x in own):
            _follow_types(f"{path}, column {index + 1}", own, texts, form.mark)
            pointed.append(index)
    arrays = [pa.chunked_array([column], pa.string()) for column in columns]
    return Grid(header, np.array(numbers), arrays, titles(rows, header, start), pointed=pointed)


def _follow_types(place: str, values: list[Any], texts: list[str], given: str | None) -> None:
    """Among numbers, one that is text gets their point. Among dates, a number is a date."""
    dated = any(isinstance(x, datetime.date) for x in values)
    typed = {texts[row] for row, x in enumerate(values) if isinstance(x, str)}
    mark = given or evident_mark(typed)
    if mark is None and (unclear := [text for text in typed if "," in text and is_ambiguous(text)]):
        raise InputError(
            f"{place}: the text '{min(unclear)}' may have a decimal mark or a thousands separator. "
            "Add task.decimal=point or task.decimal=comma."
        )
    if not dated and mark != ",":
        return
    for row, value in enumerate(values):
        if dated and type(value) in (int, float) and 1 <= value <= _LAST_SERIAL:
            day = _FIRST_DAY + datetime.timedelta(seconds=round(value * 86_400))
            texts[row] = str(day if value % 1 else day.date())
        elif (
            isinstance(value, str)
            and mark == ","
            and (number := parse_number(texts[row], ",")) is not None
        ):
            texts[row] = as_text(number)
