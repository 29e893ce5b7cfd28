"""What was dropped, merged, filled or retyped in reading a table."""

import logging
from collections.abc import Iterator, Mapping

log = logging.getLogger(__name__)

_NAMED = 8  # columns in one line of the log


class Notes:
    def __init__(self) -> None:
        self._by_kind: dict[str, dict[str, tuple[str, str]]] = {}
        self._logged: set[str] = set()

    def add(self, kind: str, column: str, where: str, detail: str = "") -> None:
        """`column` is empty for a note on the whole table."""
        self._by_kind.setdefault(kind, {})[column] = (where, f" ({detail})" if detail else "")

    def log(self) -> None:
        """One line for each kind."""
        for kind, columns in self._by_kind.items():
            if kind in self._logged:
                continue
            first, *others = columns
            where, detail = columns[first]
            also = ""
            if others:
                rest = f" and {len(others) - _NAMED} more" if len(others) > _NAMED else ""
                also = f" Likewise {', '.join(map(repr, others[:_NAMED]))}{rest}."
            level = logging.INFO if kind.startswith("read as") else logging.WARNING
            log.log(level, "%s: %s%s.%s", where, kind, detail, also)
        self._logged.update(self._by_kind)

    def rows(self, roles: Mapping[str, str]) -> Iterator[tuple[str, str, str]]:
        """For columns.csv: each column, its role, and the notes on it."""
        yield "column", "role", "notes"
        for column, role in {**roles, "": "the whole table"}.items():
            notes = [kind + own[column][1] for kind, own in self._by_kind.items() if column in own]
            if column or notes:
                yield column, role, "; ".join(notes)
