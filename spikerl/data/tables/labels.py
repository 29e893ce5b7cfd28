"""A table's column of answers: classes, or a measured quantity."""

from collections import Counter

import numpy as np

from spikerl.arrays import first_true
from spikerl.data.tables.numbers import is_missing, is_number
from spikerl.data.tables.spellings import category_keys, class_indices, kept_apart
from spikerl.data.tables.table import Table
from spikerl.errors import InputError

MOST_CLASSES = 100
_FEWEST = 3  # rows of a class: one each for training, validation and testing
NO_CLASS = {"", "?", "na", "n/a", "#n/a", "nan", "null"}


def is_quantity(table: Table, label: str) -> bool:
    """Numbers are classes if they can be; otherwise a quantity, if they hardly recur."""
    if (plain := table.columns[label].bare.plain()) is not None:
        sizes = np.unique(plain.values[~np.isnan(plain.values)], return_counts=True)[1]
    else:
        counts = {c: n for c, n in table.columns[label].bare.counts.items() if not is_missing(c)}
        sizes = np.array(list(counts.values()))
        if sum(map(is_number, counts)) < 0.9 * len(counts):
            return False
    rare = len(sizes) > max(10, len(table) / 10) and sizes.min() < _FEWEST
    return bool(len(sizes) > MOST_CLASSES or rare)


def known_classes(table: Table, label: str, classes: list[str]) -> np.ndarray:
    """Each row's index among the classes of another table."""
    column = table.columns[label]
    indices = class_indices(column.coded[0], classes)
    for cell, index in zip(column.coded[0], indices, strict=True):
        if index < 0:
            raise InputError(
                f"{table.where(column.first_row(cell), label)}: '{cell}' is not one of the "
                f"training table's classes, {', '.join(classes[:30])}."
            )
    return np.array(indices)[column.coded[1]]


def class_names(table: Table, label: str) -> tuple[list[str], np.ndarray]:
    """The distinct names, each in its commonest spelling, and every row's index among them."""
    column = table.columns[label]
    for cell in column.counts:
        if cell.casefold() in NO_CLASS:
            raise InputError(
                f"{table.where(column.first_row(cell), label)}: the class is missing ('{cell}'). "
                "Fill it in or remove the row."
            )
    keys = category_keys(column.counts, kept_apart(table, label))
    distinct, indices = np.unique(keys, return_inverse=True)
    spellings: list[Counter[str]] = [Counter() for _ in distinct]
    for index, (cell, count) in zip(indices, column.counts.items(), strict=True):
        spellings[index][cell] = count
    return [each.most_common(1)[0][0] for each in spellings], indices[column.coded[1]]


def read_classes(table: Table, label: str) -> tuple[list[str], np.ndarray]:
    """The same, for classes that can be learned and tested."""
    names, labels = class_names(table, label)
    if not 2 <= len(names) <= MOST_CLASSES:
        raise InputError(
            f"{table.where(None, label)} has {len(names)} distinct values: task.label must name "
            f"a column of 2 to {MOST_CLASSES} classes."
        )
    sizes = np.bincount(labels)
    if (row := first_true(sizes[labels] < _FEWEST)) is not None:
        cell = table.columns[label][row]
        if row == 0 and not table.has_header and sizes[labels[row]] == 1:
            raise InputError(
                f"{table.where(row, label)}: '{cell}' occurs only here. If this row names the "
                "columns, add task.header=true; if not, remove it."
            )
        if np.count_nonzero(sizes >= _FEWEST) < 2 or sizes[labels[row]] == 1:
            raise InputError(
                f"{table.where(row, label)}: class '{cell}' has only {sizes[labels[row]]} of the 3 "
                "rows that training, validation and testing need. Add rows, or remove the class."
                + " If it is a measured quantity, add task.kind=quantity."
                * is_number(cell)
            )
    if rare := [names[index] for index in np.flatnonzero(sizes < _FEWEST)]:
        table.note("a class of two rows has none among the test rows", label, ", ".join(rare))
    return names, labels
