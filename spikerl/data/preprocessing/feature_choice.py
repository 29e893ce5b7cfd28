"""Chooses how a column is encoded: as a measurement, as categories, or not at all."""

import re
from collections.abc import Sequence

import numpy as np

from spikerl.data.preprocessing.encoding import Feature
from spikerl.data.tables import (
    FRACTION,
    Table,
    category_keys,
    is_index,
    is_missing,
    is_number,
    kept_apart,
    name_key,
)
from spikerl.errors import InputError

_MOST_CATEGORIES = 100
_QUANTITY = re.compile(r"[-+(]?[$€£¥]\s?-?[\d.,]+\)?|[-+]?[$€£¥]?[\d.,]+\s?[%$€£¥°]C?|\([\d.,]+\)")
_WITH_UNIT = re.compile(r"[-+]?[\d.,]+\s?[^\W\d]{1,4}(/\w+)?")
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}([ T].*)?")


def learn_feature(table: Table, column: str, rows: np.ndarray, keep: bool) -> Feature | None:
    """How to encode a column, from the training `rows`; None if it is to be left out."""
    if not keep and is_index(table, column):
        return _leave_out(table, column, "an id or a row index")
    if keep and table.columns[column].bare.symbol:
        return _categories(table, column, rows, keep)
    words = () if table.columns[column].bare.plain() else _words_for_missing(table, column)
    if words is None:
        return _categories(table, column, rows, keep)
    values = table.numbers(column, dict.fromkeys(words, np.nan))
    if words:
        table.note("words among numbers count as missing", column, ", ".join(words))
    counts_rows = len(values) >= 10 and np.ptp(values) == len(values) - 1
    if (
        not keep
        and counts_rows
        and not table.columns[column].bare.symbol
        and (np.diff(np.sort(values)) == 1).all()
    ):
        return _leave_out(table, column, "an id or a row index")
    known = values[rows]
    known = known[~np.isnan(known)] if np.isnan(known.sum()) else known
    if not len(known) or np.ptp(known) == 0:
        return _leave_out(table, column, "constant in the training rows")
    return Feature(column, float(known.mean()), float(known.std()), missing=list(words))


def _words_for_missing(table: Table, column: str) -> list[str] | None:
    """In a column of numbers, the words that stand for none; None if it is not of numbers."""
    present = {c: n for c, n in table.columns[column].bare.counts.items() if not is_missing(c)}
    words = {cell: count for cell, count in present.items() if not is_number(cell)}
    numbers = present.keys() - words
    total = sum(present.values())
    worded = sum(words.values())
    fractions = any(map(FRACTION.fullmatch, numbers))
    measured = len(numbers) > 10 or (fractions and len(numbers) > (total - worded) / 2)
    if measured and len({word.casefold() for word in words}) <= 3:
        # Any other word is then refused: a typing error, or a limit such as <0.5.
        return sorted({w.casefold() for w, n in words.items() if n > 1 and not re.search(r"\d", w)})
    graded = len(present) <= 10 and worded >= max(3, total / 10)  # as 2, 3, 4, 5more
    codes = len(words) > max(10 if fractions else 1, len(present) / 10)  # as ticket numbers
    return None if graded or codes or worded > total / 2 else []


def _categories(table: Table, column: str, rows: np.ndarray, keep: bool) -> Feature | None:
    own = table.columns[column]
    present = {cell: count for cell, count in own.counts.items() if not is_missing(cell)}
    for pattern, fewest in ((_QUANTITY, 1), (_WITH_UNIT, 11)):
        matching = list(filter(pattern.fullmatch, present))
        if not keep and len(present) >= fewest and len(matching) > len(present) / 2:
            raise InputError(
                f"{table.where(own.first_row(matching[0]), column)}: '{matching[0]}' is a number "
                "with a unit or a symbol. Keep the plain numbers, or list the column in "
                "task.ignore, or in task.keep to read it as categories."
            )
    distinct = len(set(category_keys(present)))
    if not keep and all(map(_DATE.fullmatch, present)):
        return _leave_out(table, column, "dates")
    if not keep and distinct > max(5, sum(present.values()) / 2):
        return _leave_out(table, column, "ids or free text")
    apart = kept_apart(table, column)
    keys = np.array(category_keys(own.coded[0], apart))
    categories = sorted(set(keys[np.unique(own.coded[1][rows])].tolist()))
    if len(categories) == 1:
        return _leave_out(table, column, "constant in the training rows")
    if not keep and len(categories) > _MOST_CATEGORIES:
        return _leave_out(table, column, f"over {_MOST_CATEGORIES} categories")
    table.note("read as categories", column, ", ".join(map(repr, categories[:_MOST_CATEGORIES])))
    return Feature(column, categories=categories, apart=apart)


def _leave_out(table: Table, column: str, reason: str) -> Feature | None:
    table.note(f"left out as {reason}", column)
    return None


def learn_features(
    table: Table, label: str, ignore: Sequence[str], keep: Sequence[str], rows: np.ndarray
) -> list[Feature]:
    skipped = {label, *map(table.pick, ignore)}
    kept = set(map(table.pick, keep))
    # Sorted, so that the order of the file's columns changes nothing.
    columns = sorted(set(table.columns) - skipped, key=lambda name: (name_key(name), name))
    learned = (learn_feature(table, column, rows, column in kept) for column in columns)
    if features := [feature for feature in learned if feature is not None]:
        return features
    table.notes.log()
    raise InputError(f"{table.path} has no usable column besides the label; see task.keep.")
