"""Classify the rows of a user's table."""

import logging
import math
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
import torch
from torch import Tensor

from spikerl.data.encoding import category_keys, encode, learn_feature
from spikerl.data.table import Table, name_key
from spikerl.errors import InputError
from spikerl.tasks.answers import earliest_names
from spikerl.tasks.base import Rows, Stored
from spikerl.tasks.classification import Classification
from spikerl.tasks.tabular import TabularTask

log = logging.getLogger(__name__)

SPLITS = ("train", "validation", "test")
_HELD_OUT = 0.2  # of each class, for validation and again for testing
_MOST_CLASSES = 100
_NO_CLASS = {"", "?", "na", "n/a", "#n/a", "nan", "null"}


class TableClassification(TabularTask, Classification):
    """Predicts the column `label` from the others, on a stratified 60/20/20 split."""

    def __init__(
        self,
        path: str,
        label: str,
        ignore: Sequence[str] = (),
        decimal: str | None = None,
        seed: int = 0,
    ) -> None:
        table = Table(path, [label], decimal)
        label = table.find(label)
        classes, labels = _classes(table, label)
        self.seed = seed
        self.row_numbers, self.split = table.row_numbers, _stratified_split(labels, seed)
        training_rows = np.flatnonzero(self.split == 0)
        skipped = {label, *map(table.find, ignore)}
        # Sorted, so that the order of the file's columns changes nothing.
        columns = sorted(set(table.columns) - skipped, key=name_key)
        learned = (learn_feature(table, column, training_rows) for column in columns)
        features = [feature for feature in learned if feature is not None]
        if not features:
            raise InputError(f"{path} has no usable column besides '{label}'.")
        log.info("Classes: %s. Columns: %s.", classes, [feature.name for feature in features])
        gain = input_gain(len(features))
        inputs = encode(table, features, gain)
        self.remember(table, features, gain, classes, {label}, inputs, labels)
        train, validation, test = (
            (torch.from_numpy(inputs[self.split == k]), torch.from_numpy(labels[self.split == k]))
            for k in range(len(SPLITS))
        )
        super().__init__(train, validation, test, classes, input_jitter(len(features)))

    def files(self) -> Mapping[str, Rows]:
        splits = zip(self.row_numbers, (SPLITS[index] for index in self.split), strict=True)
        return {"split.csv": [("row", "split"), *splits]}

    def caveat_for_weights(self) -> str:
        return (
            f"The test rows follow from seed={self.seed}. If the weights were trained with another "
            "seed, some are their training rows: use that seed, or run=DIR."
        )

    @classmethod
    def decode(cls, first_spikes: Tensor, stored: Stored) -> np.ndarray:
        return earliest_names(first_spikes, stored["table"]["outputs"])


def input_gain(columns: int) -> float:
    """Keeps a neuron's total input, and so its timing, the same for any number of columns."""
    return math.sqrt(2 / columns)


def input_jitter(columns: int) -> float:
    """Up to half a standard deviation: the more columns, the easier it is to overfit."""
    return input_gain(columns) * 0.5 * columns / (columns + 16)


def _classes(table: Table, label: str) -> tuple[list[str], np.ndarray]:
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
        )
    spellings = [
        Counter(cells[row] for row in np.flatnonzero(labels == k)) for k in range(len(keys))
    ]
    return [counter.most_common(1)[0][0] for counter in spellings], labels


def _stratified_split(labels: np.ndarray, seed: int) -> np.ndarray:
    """For each row, its index in SPLITS."""
    rng, split = np.random.default_rng(seed), np.zeros(len(labels), int)
    for label in np.unique(labels):
        rows = rng.permutation(np.flatnonzero(labels == label))
        held = max(1, round(_HELD_OUT * len(rows)))
        split[rows[:held]], split[rows[held : 2 * held]] = 1, 2
    return split


TASK = TableClassification
