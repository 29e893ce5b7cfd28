"""A delimited text file or a workbook, as rows of trimmed text."""

import codecs
import csv
import io
import logging
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from spikerl.data.numbers import is_number
from spikerl.errors import InputError, import_extra

log = logging.getLogger(__name__)

_DELIMITERS = "\t;,|"  # in order of preference: a comma may be a decimal mark


class Row(NamedTuple):
    number: int  # from 1, as an editor or a spreadsheet shows it
    cells: list[str]


def read_rows(path: Path) -> tuple[list[Row], str | None]:
    """The rows that are not empty, and the delimiter (None for a workbook)."""
    if not path.is_file():
        raise InputError(f"There is no file at {path}.")
    content = path.read_bytes()
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        rows, delimiter = _workbook_rows(path, content), None
    else:
        rows, delimiter = _text_rows(path, decode(path, content))
    if not rows:
        raise InputError(f"{path} is empty.")
    return rows, delimiter


def decode(path: Path, content: bytes) -> str:
    """By the byte-order mark if there is one; otherwise UTF-16, UTF-8 or Windows-1252."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif content.count(0) > len(content) / 4:
        encodings = ["utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"]
    else:
        encodings = ["utf-8-sig", *([] if content.startswith(codecs.BOM_UTF8) else ["cp1252"])]
    for encoding in encodings:
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" in text:
            break
        if encoding == "cp1252":
            _refuse_mixed(path, content)
            log.warning("%s is not UTF-8, so it is read as Windows-1252.", path)
        return text.rstrip("\x1a")
    raise InputError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252: save it as UTF-8.")


def _refuse_mixed(path: Path, content: bytes) -> None:
    """UTF-8 with a stray byte would be garbled throughout if read as a code page."""
    text = content.decode("utf-8", errors="replace")
    invalid = text.count("\ufffd")
    if sum(not character.isascii() for character in text) >= 2 * invalid:
        row = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(f"{path}, row {row} has a byte that is not UTF-8, unlike the rest.")


def _text_rows(path: Path, text: str) -> tuple[list[Row], str]:
    hint = re.match(r'"?sep=(.)"?\r?\n', text)  # Excel's way of naming the delimiter
    if hint:
        text = "\n" + text[hint.end() :]

    def parse(delimiter: str, limit: int | None = None) -> list[Row]:
        stream = io.StringIO(text[:limit], newline="")
        reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
        try:
            return _kept(Row(reader.line_num, cells) for cells in reader)
        except csv.Error as error:
            raise InputError(f"{path}, row {reader.line_num}: {error}.") from error

    def agreement(delimiter: str) -> int:
        """How many rows split into the same number of cells."""
        widths = Counter(len(row.cells) for row in parse(delimiter, 100_000))
        return max((rows for width, rows in widths.items() if width > 1), default=0)

    delimiter = hint[1] if hint else max(_DELIMITERS, key=agreement)
    rows = parse(delimiter)
    if delimiter == "," and len(rows) > 1 and len(rows[0].cells) == 1:
        # Perhaps one column, with decimal commas.
        whole = parse(";")
        if all(is_number(row.cells[0]) for row in whole[1:]):
            return whole, ";"
    for row in rows:
        # An unclosed quote swallows the rows after it.
        if any(
            cell.count("\n") and cell.count(delimiter) >= len(rows[-1].cells) > 1
            for cell in row.cells
        ):
            raise InputError(f"{path}: a quotation mark before row {row.number} is not closed.")
    return rows, delimiter


def _workbook_rows(path: Path, content: bytes) -> list[Row]:
    calamine = import_extra("python_calamine", "excel")
    try:
        workbook = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {
            name: workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in workbook.sheet_names
        }
    except calamine.CalamineError as error:
        raise InputError(f"{path} is damaged or is not a workbook: {error}") from error
    filled = [name for name, values in sheets.items() if values]
    if len(filled) > 1:
        raise InputError(f"{path} has several sheets ({', '.join(filled)}): keep only the table's.")
    values = sheets[filled[0]] if filled else []
    return _kept(Row(n, [_as_text(value) for value in row]) for n, row in enumerate(values, 1))


def _as_text(value: object) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _kept(rows: Iterable[Row]) -> list[Row]:
    trimmed = (Row(row.number, [_trimmed(cell) for cell in row.cells]) for row in rows)
    return [row for row in trimmed if any(row.cells)]


def _trimmed(cell: str) -> str:
    return unicodedata.normalize("NFC", cell.replace("\u200b", "").replace("\ufeff", "")).strip()
