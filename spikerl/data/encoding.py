"""From a table's columns to network inputs, by rules learned on the training rows."""

import logging
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spikerl.data.numbers import is_missing, is_number
from spikerl.data.table import Table, name_key
from spikerl.errors import InputError

log = logging.getLogger(__name__)

_MOST_CATEGORIES = 100
INPUT_LIMIT = 4.0  # standard deviations; one outlier must not drive a neuron out of range
_ID_NAME = re.compile(r"(.* )?(id|uuid|number|no\.?|nr\.?|#)|id .*|index|row|unnamed.*")
_QUANTITY = re.compile(r"[-+(]?[$€£¥]\s?-?[\d.,]+\)?|[-+]?[$€£¥]?[\d.,]+\s?[%$€£¥°]C?|\([\d.,]+\)")
_WITH_UNIT = re.compile(r"[-+]?[\d.,]+\s?[^\W\d]{1,4}(/\w+)?")
_ZERO_DECIMALS = re.compile(r"(?<=\d)[.,]0{1,2}$|\.$")
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}([ T].*)?")


@dataclass(frozen=True)
class Feature:
    """A numeric column's (value - centre) / scale, or one input for each of its categories."""

    name: str
    centre: float = 0.0
    scale: float = 1.0
    categories: list[str] | None = None
    limit: float = INPUT_LIMIT

    def encode(self, table: Table) -> np.ndarray:
        column = table.find(self.name)
        if self.categories is None:
            values = (table.numbers(column) - self.centre) / self.scale
            _note(table, column, np.isnan(values), "a missing value counts as the training mean")
            return np.nan_to_num(values).clip(-self.limit, self.limit)[:, None]
        keys = np.array(category_keys(table.columns[column]))
        matches = keys[:, None] == np.array(self.categories)
        _note(
            table, column, ~matches.any(1), "a category unseen in training counts as none of them"
        )
        # Worth about as much as a standardised number: 2 between one category and the next.
        return 2 * (matches - 1 / len(self.categories)) * matches.any(1, keepdims=True) / np.sqrt(2)


def encode(table: Table, features: Sequence[Feature], gain: float) -> np.ndarray:
    return (np.hstack([feature.encode(table) for feature in features]) * gain).astype(np.float32)


def category_keys(cells: Sequence[str]) -> list[str]:
    """Spacing, a final . or .0 and, beyond one letter, case do not make a new category."""
    plain = (" ".join(unicodedata.normalize("NFKC", cell).split()) for cell in cells)
    return [cell if len(cell) == 1 else _ZERO_DECIMALS.sub("", cell).casefold() for cell in plain]


def is_id(table: Table, column: str) -> bool:
    """Whether a column is named like an id, hardly ever repeats and has no decimals."""
    name = name_key(re.sub(r"(?<=[a-z])(?=[A-Z])|[.-](?=.)", " ", column))
    cells = set(table.columns[column])
    measured = any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", cell) for cell in cells)
    return bool(_ID_NAME.fullmatch(name)) and len(cells) > 0.9 * len(table) and not measured


def learn_feature(table: Table, column: str, rows: np.ndarray) -> Feature | None:
    """How to encode a column, from the training `rows`; None if it is to be left out."""
    cells = table.columns[column]
    present = Counter(cell for cell in cells if not is_missing(cell))
    total = sum(present.values())
    numeric = sum(count for cell, count in present.items() if is_number(cell))
    # Words among numbers are typing errors, unless a few values recur, as in 2, 3, 4, 5more.
    coded = len(present) <= 10 and total - numeric >= max(3, total / 10)
    if is_id(table, column):
        return _leave_out(column, "it is an id")
    # Nor are they if there are many different ones, as among ticket numbers.
    coded |= sum(not is_number(cell) for cell in present) > max(10, len(present) / 10)
    if numeric >= total / 2 and not coded:
        values = table.numbers(column)
        if len(values) >= 10 and (np.diff(np.sort(values)) == 1).all():
            return _leave_out(column, "it only numbers the rows")
        known = values[rows][~np.isnan(values[rows])]
        if not len(known) or np.ptp(known) == 0:
            return _leave_out(column, "it is constant in the training rows")
        return Feature(column, float(known.mean()), float(known.std()))

    for pattern, fewest in ((_QUANTITY, 1), (_WITH_UNIT, 11)):
        if (
            len(present) >= fewest
            and sum(map(bool, map(pattern.fullmatch, present))) > len(present) / 2
        ):
            row = next(row for row, cell in enumerate(cells) if pattern.fullmatch(cell))
            raise InputError(
                f"{table.where(row, column)}: '{cells[row]}' is a number with a unit or a symbol. "
                "Keep the plain numbers, or list the column in task.ignore."
            )
    if all(map(_DATE.fullmatch, present)):
        return _leave_out(column, "it holds dates")
    keys = category_keys(cells)
    categories = sorted({keys[row] for row in rows})
    if len(categories) == 1:
        return _leave_out(column, "it is constant in the training rows")
    if len(set(keys)) > max(5, len(cells) / 2):
        return _leave_out(column, "it is an id or free text")
    if len(categories) > _MOST_CATEGORIES:
        return _leave_out(column, f"it has over {_MOST_CATEGORIES} categories")
    log.info("Column '%s' is read as the categories %s.", column, categories)
    return Feature(column, categories=categories)


def _leave_out(column: str, reason: str) -> Feature | None:
    log.warning("Column '%s' is left out: %s.", column, reason)
    return None


def _note(table: Table, column: str, affected: np.ndarray, treatment: str) -> None:
    if affected.any():
        first, others = int(affected.argmax()), int(affected.sum()) - 1
        more = f" (and {others} more)" if others else ""
        log.warning("%s%s: %s.", table.where(first, column), more, treatment)
