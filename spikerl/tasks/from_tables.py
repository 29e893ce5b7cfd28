"""The two tasks that come from a user's table: its classes, or its target spike times."""

import logging
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import torch

from spikerl.errors import InputError
from spikerl.tables.encoding import Feature, category_keys, encode, is_id, learn_feature
from spikerl.tables.table import Table, fingerprint, name_key
from spikerl.tasks.classification import Classification
from spikerl.tasks.timing import Timing

log = logging.getLogger(__name__)

SPLITS = ("train", "validation", "test")
_HELD_OUT = 0.2  # of each class, for validation and again for testing
_MOST_CLASSES = 100
_NO_CLASS = {"", "?", "na", "n/a", "#n/a", "nan", "null"}
_TARGET_NAME = re.compile(r"(target|out(put)?)(\b|\d).*|t ?\d+.*")


class TableClassification(Classification):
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
        # Keeps a neuron's total input, and so its timing, the same for any number of columns.
        gain = math.sqrt(2 / len(features))
        inputs = encode(table, features, gain)
        self._recipe = _recipe(table, features, gain, classes, inputs, labels)
        train, validation, test = (
            (torch.from_numpy(inputs[self.split == k]), torch.from_numpy(labels[self.split == k]))
            for k in range(len(SPLITS))
        )
        # Up to half a standard deviation: the more columns, the easier it is to overfit.
        jitter = gain * 0.5 * len(features) / (len(features) + 16)
        super().__init__(train, validation, test, classes, jitter)

    def state_dict(self) -> dict[str, Any]:
        return {**super().state_dict(), "table": self._recipe}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        _check_same_table(self._recipe, state["table"])
        super().load_state_dict(state)


class TableTiming(Timing):
    """Each row has input values, and for each output a time in ms or the word `silent`.

    `targets` names the output columns; by default, those called target…, out…, output… or t1, t2….
    """

    def __init__(
        self,
        path: str,
        targets: Sequence[str] = (),
        ignore: Sequence[str] = (),
        decimal: str | None = None,
    ) -> None:
        table = Table(path, targets, decimal)
        skipped = set(map(table.find, ignore))
        columns = [column for column in table.columns if column not in skipped]
        guessed = [column for column in columns if _TARGET_NAME.fullmatch(name_key(column))]
        self.names = list(map(table.find, targets)) or guessed
        sources = [c for c in columns if c not in self.names and not is_id(table, c)]
        if not (self.names and sources):
            raise InputError(
                f"{path} needs input columns and target columns, and has: {', '.join(columns)}. "
                "Start each target's name with 'target', or list them in task.targets=[a,b]."
            )
        log.info("Input columns: %s. Target columns: %s.", sources, self.names)
        times = np.column_stack([_complete(table, c, {"silent": math.inf}) for c in self.names])
        features = [
            Feature(column, scale=max(1.0, float(abs(_complete(table, column)).max())))
            for column in sources
        ]
        inputs = encode(table, features, 1.0)
        self._recipe = _recipe(table, features, 1.0, self.names, inputs, times)
        rows = [f"row {number}" for number in table.row_numbers]
        super().__init__(torch.from_numpy(inputs), torch.from_numpy(times), rows)

    def output_name(self, output: int) -> str:
        return f"column '{self.names[output]}'"

    def state_dict(self) -> dict[str, Any]:
        return {"table": self._recipe}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        _check_same_table(self._recipe, state["table"])


def _recipe(
    table: Table,
    features: list[Feature],
    gain: float,
    outputs: list[str],
    *content: np.ndarray,
) -> dict[str, Any]:
    """All that predict needs, so that it works without the training table."""
    return {
        "path": str(table.path),
        "fingerprint": fingerprint(*content),
        "features": [asdict(feature) for feature in features],
        "gain": gain,
        "outputs": outputs,
    }


def _check_same_table(current: dict[str, Any], stored: dict[str, Any]) -> None:
    if current["fingerprint"] != stored["fingerprint"]:
        raise InputError(
            f"{current['path']} no longer holds the table that this run was trained on. To apply "
            "the run to other rows, use python -m spikerl.predict."
        )


def _complete(table: Table, column: str, words: dict[str, float] | None = None) -> np.ndarray:
    values = table.numbers(column, words)
    for row in np.flatnonzero(np.isnan(values))[:1]:
        wanted = "a time in ms or 'silent'" if words else "a number"
        raise InputError(f"{table.where(row, column)} is missing: it must be {wanted}.")
    return values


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
