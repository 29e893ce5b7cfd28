"""Finds a text table's dialect from its first rows, and has Arrow parse the rest."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from spikerl.data.tables.header import (
    HEAD,
    Format,
    Grid,
    Row,
    check_size,
    filled_rows,
    find_start,
    name_key,
    titles,
)
from spikerl.data.tables.numbers import is_number
from spikerl.data.text import decode
from spikerl.errors import InputError

_DELIMITERS = "\t;,|"  # in order of preference: a comma may be a decimal mark
_BLOCK = 2**21  # bytes
Source = Path | bytes  # of UTF-8; a path is read block by block, which spares memory


def read_delimited(path: Path, source: Source, expected: Sequence[str], form: Format) -> Grid:
    if form.encoding or (lines := _lines_if_utf8(source)) is None:
        guess = not form.rules.refuses_doubt
        source = decode(path, _whole(source), form.encoding, guess).encode()
        lines = _lines_if_utf8(source) or 0
    head = _head(source)
    if hint := re.match(r'"?sep=(.)"?$', head[0].rstrip("\r\n") if head else ""):  # Excel's
        head[0] = "\n"
    delimiter = hint[1] if hint else _delimiter(head, expected)
    records = list(islice(_records(path, head, delimiter), HEAD))
    rows = filled_rows((number, cells) for number, (_, cells) in enumerate(records, 1))
    header, start = find_start(path, rows, expected, form)
    width = Counter(len(row.cells) for row in rows[start:]).most_common(1)[0][0]
    needed = width if header is None else max(k for k, n in enumerate(header.cells, 1) if n)
    width = max(width, needed)
    check_size(path, lines, width)

    above = rows[start].number - 1  # records, which may take more lines
    skipped_lines = records[above - 1][0] if above else 0
    source = _tidied(source, "".join(head[skipped_lines:]), delimiter)
    columns, odd = _parse(path, source, delimiter, width, skipped_lines)
    count = len(columns[0]) + len(odd)
    if skipped_lines + count < lines:
        _check_quotes(path, source, delimiter)
    numbers = np.delete(np.arange(count), list(odd)) + above + 1
    split = ((k + above + 1, next(_records(path, [text], delimiter))[1]) for k, text in odd.items())
    others = filled_rows(split)
    comments = [row.number for row in others if row.cells[0].startswith("# ")]
    if others := [row for row in others if not row.cells[0].startswith("# ")]:
        numbers, columns = _with_rows(path, numbers, columns, others, needed)
    return Grid(header, numbers, columns, titles(rows, header, start) + comments, delimiter)


def _opened(source: Source) -> BinaryIO:
    return source.open("rb") if isinstance(source, Path) else io.BytesIO(source)


def _whole(source: Source) -> bytes:
    return source.read_bytes() if isinstance(source, Path) else source


def _lines_if_utf8(source: Source) -> int | None:
    decoder = codecs.getincrementaldecoder("utf-8")()
    ends = 0
    block = b"\n"
    with _opened(source) as stream:
        try:
            for block in iter(lambda: stream.read(_BLOCK), b""):
                if b"\0" in block or block.endswith(b"\x1a"):
                    return None
                decoder.decode(block)
                end = b"\n" if b"\n" in block else b"\r"
                ends += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord(end)))
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return None
    return ends if block.endswith((b"\n", b"\r")) else ends + 1


def _head(source: Source) -> list[str]:
    """The first lines: of long ones, fewer."""
    with io.TextIOWrapper(_opened(source), "utf-8-sig", newline="") as stream:
        lines = list(islice(stream, 12))
        return lines + stream.readlines(30_000)


def _records(path: Path, lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each record's last line, and its cells."""
    if delimiter == " ":  # a comment's "# " stays part of its first cell, as with other delimiters
        lines = (re.sub("^# +", "#\x01", line.strip(" \r\n")) + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, [cell.replace("#\x01", "# ") for cell in cells[:1]] + cells[1:]
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}.") from error


def _delimiter(head: list[str], expected: Sequence[str]) -> str:
    lines = [line for line in head[:HEAD] if line.strip()]
    splits = {d: [cells for _, cells in _records(Path(), lines, d)] for d in _DELIMITERS + " "}

    def agreement(delimiter: str) -> int:
        """How many rows split into the same number of cells."""
        widths = Counter(map(len, splits[delimiter]))
        return max((rows for width, rows in widths.items() if width > 1), default=0)

    best = max(_DELIMITERS, key=agreement)
    if not lines:
        return best
    one_name = list(map(name_key, expected)) == [name_key(lines[0])]
    if (one_name or len(splits[best][0]) == 1) and all(is_number(x.strip()) for x in lines[1:]):
        return ";"  # one column, perhaps with decimal commas
    last = splits[" "][-1]
    spaced = best == "," and all(map(is_number, last)) and not all(map(is_number, splits[best][-1]))
    needed = 0 if spaced else max(2 * agreement(best), len(lines) / 2)
    return " " if agreement(" ") > needed else best


def _tidied(source: Source, head: str, delimiter: str) -> Source:
    """Without the spaces that Arrow would take for cells, or for the start of one."""
    if delimiter == " " and re.search(r"(?m)^ |  | \r?$", head):
        return re.sub(rb"(?<![^\r\n ]) +| +(?![^\r\n])", b"", _whole(source))
    spaced_quote = f'(?<={re.escape(delimiter)}) +(?=")'
    if re.search(spaced_quote, head):
        return re.sub(spaced_quote.encode(), b"", _whole(source))
    return source


def _parse(
    path: Path, source: Source, delimiter: str, width: int, skipped: int
) -> tuple[list[Any], dict[int, str]]:
    """The columns as text, and by their index the rows of another width."""
    names = list(map(str, range(width)))
    odd = {}

    # Each block is a piece of every column, and small pieces cost more than their cells.
    block = max(_BLOCK, 2500 * width)

    def set_aside(row: Any) -> str:
        odd[row.number - skipped - 1] = row.text
        return "skip"

    try:
        with (
            pa.OSFile(str(source)) if isinstance(source, Path) else pa.BufferReader(source) as file
        ):
            table = arrow_csv.read_csv(
                file,
                arrow_csv.ReadOptions(
                    use_threads=False, block_size=block, skip_rows=skipped, column_names=names
                ),
                arrow_csv.ParseOptions(
                    delimiter=delimiter,
                    newlines_in_values=True,
                    ignore_empty_lines=False,
                    invalid_row_handler=set_aside,
                ),
                arrow_csv.ConvertOptions(
                    check_utf8=False, column_types=dict.fromkeys(names, pa.string())
                ),
            )
    except ValueError as error:
        _check_quotes(path, source, delimiter)
        raise InputError(f"{path} cannot be read as a table: {error}") from error
    # The last row has no line end to show that its quotation mark is still open.
    if table.num_rows and pc.match_substring(table.columns[-1][-1], "\n").as_py():
        _check_quotes(path, source, delimiter)
    return table.columns, odd


def _check_quotes(path: Path, source: Source, delimiter: str) -> None:
    """Cells may span lines, but a quotation mark that is never closed swallows rows."""
    with io.TextIOWrapper(_opened(source), "utf-8-sig", newline="") as stream:
        reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True, strict=True)
        row = 1
        line = 0
        while True:
            try:
                if next(reader, None) is None:
                    return
            except csv.Error as error:
                if reader.line_num > line + 1 or "end of data" in str(error):
                    raise InputError(
                        f"{path}, row {row}: a quotation mark is not closed."
                    ) from None
            row = row + 1
            line = reader.line_num


def _with_rows(
    path: Path, numbers: np.ndarray, columns: list[Any], rows: list[Row], needed: int
) -> tuple[np.ndarray, list[Any]]:
    """Puts back the rows that differ only by empty cells at their end."""
    for row in rows:
        if len(row.cells) < needed or any(row.cells[needed:]):
            raise InputError(
                f"{path}, row {row.number} has {len(row.cells)} cells, but the table has {needed} "
                "columns."
            )
    numbers = np.concatenate([numbers, [row.number for row in rows]])
    added = zip(*(row.cells[:needed] + [""] * (len(columns) - needed) for row in rows), strict=True)
    joined = (
        pa.chunked_array([*c.chunks, pa.array(own)]) for c, own in zip(columns, added, strict=True)
    )
    order = numbers.argsort()
    return numbers[order], [column.take(order) for column in joined]
