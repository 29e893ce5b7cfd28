"""A table's column of answers: classes, or a measured quantity."""

from collections import Counter

import numpy as np

from spikerl.data.encoding import category_keys
from spikerl.data.numbers import is_missing, is_number
from spikerl.data.splits import SPLITS
from spikerl.data.table import Table
from spikerl.errors import InputError

_MOST_CLASSES = 100
_NO_CLASS = {"", "?", "na", "n/a", "#n/a", "nan", "null"}


def is_quantity(table: Table, label: str) -> bool:
    """Numbers are classes if they can be; otherwise a quantity, if they hardly recur."""
    counts = Counter(cell for cell in table.columns[label] if not is_missing(cell))
    if sum(map(is_number, counts)) < 0.9 * len(counts) or len(counts) <= 10:
        return False
    sizes = Counter(category_keys(table.columns[label])).values()
    return len(sizes) > _MOST_CLASSES or (min(sizes) < len(SPLITS) and len(sizes) > len(table) / 10)


def read_quantity(table: Table, label: str) -> np.ndarray:
    values = table.numbers(label)
    for row in np.flatnonzero(np.isnan(values))[:1]:
        raise InputError(
            f"{table.where(row, label)}: the value is missing. Fill it in or remove the row."
        )
    return values


def known_classes(table: Table, label: str, classes: list[str]) -> np.ndarray:
    """Each row's index among the classes of another table."""
    indices = {key: index for index, key in enumerate(category_keys(classes))}
    keys = category_keys(table.columns[label])
    for row, key in enumerate(keys):
        if key not in indices:
            raise InputError(
                f"{table.where(row, label)}: '{table.columns[label][row]}' is not one of the "
                f"training table's classes, {', '.join(classes[:30])}."
            )
    return np.array([indices[key] for key in keys])


def read_classes(table: Table, label: str) -> tuple[list[str], np.ndarray]:
    """The class names, each in its commonest spelling, and every row's class index."""
    cells = table.columns[label]
    for row, cell in enumerate(cells):
        if cell.casefold() in _NO_CLASS:
            raise InputError(
                f"{table.where(row, label)}: the class is missing ('{cell}'). Fill it in or remove "
                "the row."
            )
    keys, labels, sizes = np.unique(category_keys(cells), return_inverse=True, return_counts=True)
    if not 2 <= len(keys) <= _MOST_CLASSES:
        raise InputError(
            f"{table.path}, column '{label}' has {len(keys)} distinct values: task.label must name "
            f"a column of 2 to {_MOST_CLASSES} classes."
        )
    for row in np.flatnonzero(sizes[labels] < len(SPLITS))[:1]:
        raise InputError(
            f"{table.where(row, label)}: class '{cells[row]}' has only {sizes[labels[row]]} of "
            "the 3 rows that training, validation and testing need. Add rows, or remove the class."
            + " If it is a measured quantity, add task.kind=quantity."
            * is_number(cells[row])
        )
    spellings = [
        Counter(cells[row] for row in np.flatnonzero(labels == k)) for k in range(len(keys))
    ]
    return [counter.most_common(1)[0][0] for counter in spellings], labels
