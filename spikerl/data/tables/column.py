"""One column's cells: as numbers all at once, or as text one distinct value at a time."""

from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spikerl.data.tables.header import trimmed
from spikerl.data.tables.numbers import (
    MISSING,
    SHEET_ERRORS,
    as_text,
    evident_mark,
    is_missing,
    is_number,
    without_symbols,
)

_DECIDES = r"^\s*[-+]?(\d*[.,](\d{0,2}|\d{4,}|\d+[eE].*)|(0\d*|\d{4,}|)[.,]\d+)\s*$"
_SHORT = 14  # bytes in a cell, up to which its number takes longer to parse than it costs to keep


class Plain(NamedTuple):
    values: np.ndarray  # NaN where one is missing
    mark: str | None  # which they were read with, if any of them has one


class Column:
    def __init__(self, cells: Any, blanks_errors: bool = True, pointed: bool = False) -> None:
        """`pointed`: its decimal mark is known to be the point."""
        self.pointed = pointed
        self.symbol = ""
        self.cells = cells
        self._blanks_errors = blanks_errors
        self._is_text = pa.types.is_string(cells.type)
        self._plain = list[Plain | None]()

    def __getitem__(self, row: int) -> str:
        return self._tidy(self.cells[int(row)].as_py())

    @cached_property
    def coded(self) -> tuple[list[str], np.ndarray]:
        """The distinct cells as trimmed text, and each row's index among them."""
        cells = self.cells.combine_chunks()
        cells = cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells
        if pa.types.is_null(cells.type):
            return [""], np.zeros(len(cells), int)
        encoded = pc.dictionary_encode(cells, null_encoding="encode")
        distinct = dict[str, int]()
        texts = map(self._tidy, encoded.dictionary.to_pylist())
        indices = np.array([distinct.setdefault(text, len(distinct)) for text in texts])
        return list(distinct), indices[encoded.indices.to_numpy()]

    @cached_property
    def counts(self) -> dict[str, int]:
        """How many rows hold each distinct cell."""
        return dict(zip(self.coded[0], np.bincount(self.coded[1]).tolist(), strict=True))

    @cached_property
    def mark(self) -> str | None:
        """The decimal mark that its cells can only be read with, if any cell decides."""
        if (plain := self.plain()) is None:
            return evident_mark(self.coded[0])
        samples = (self.cells[:50], self.cells) if plain.mark else ()
        decided = any(pc.any(pc.match_substring_regex(s, _DECIDES)).as_py() for s in samples)
        return plain.mark if decided else None

    @cached_property
    def bare(self) -> "Column":
        """Prices and percentages without their `symbol`; any other column as it is."""
        if not self._is_text or self.plain() or not (found := without_symbols(self.coded[0])):
            return self
        cells = pa.chunked_array([pa.array(found[0]).take(self.coded[1])])
        bare = Column(cells, self._blanks_errors, self.pointed)
        bare.symbol = found[1]
        return bare

    def first_row(self, cell: str) -> int:
        return int((self.coded[1] == self.coded[0].index(cell)).argmax())

    def blank_rows(self, among: np.ndarray | None) -> np.ndarray:
        cells = self.cells if among is None else self.cells.take(among)
        blank = pc.equal(pc.utf8_trim(cells, " \t\xa0\u200b\ufeff\u3000"), "").to_numpy()
        return np.flatnonzero(blank) if among is None else among[blank]

    def plain(self) -> Plain | None:
        """If every cell is missing, or a finite number with no grouping of its digits."""
        if self._plain:
            return self._plain[0]
        plain = self._parsed()
        plain = None if plain is None or np.isinf(plain.values).any() else plain
        if plain is None or self.cells.get_total_buffer_size() < (4 + _SHORT) * len(self.cells):
            self._plain = [plain]
        return plain

    def _parsed(self) -> Plain | None:
        cells = self.cells
        if not self._is_text:
            numeric = pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type)
            return Plain(_floats(cells), None) if numeric else None
        if not (is_number(first := self[0]) or is_missing(first)):
            return None
        for tidy in (False, True):
            if tidy:
                cells = pc.utf8_trim_whitespace(cells)
                cells = pc.if_else(pc.is_in(pc.ascii_lower(cells), _missing_words()), None, cells)
            text = b"".join(chunk.buffers()[2] or b"" for chunk in cells.chunks)
            marks = [mark for mark in ".," if mark.encode() in text]
            try:
                if len(marks) < 2 and (tidy or b" " not in text):
                    pointed = pc.replace_substring(cells, ",", ".") if "," in marks else cells
                    return Plain(_floats(pointed), marks[0] if marks else None)
            except pa.ArrowInvalid:
                pass
        return None

    def _tidy(self, value: object) -> str:
        text = trimmed(as_text(value))
        return "" if text.casefold() in SHEET_ERRORS and self._blanks_errors else text


@cache
def _missing_words() -> Any:
    """Not made at import, as Arrow's first array loads pandas if it is there."""
    return pa.array(sorted(MISSING))


def _floats(cells: Any) -> np.ndarray:
    return cells.cast(pa.float64(), safe=False).to_numpy()
