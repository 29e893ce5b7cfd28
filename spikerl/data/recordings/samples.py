"""Samples that unfold in time, and the long tables that hold them in several rows each."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from spikerl.arrays import first_true
from spikerl.data.tables import Table, class_names, is_missing, name_key
from spikerl.errors import InputError


@dataclass
class Recordings:
    source: object  # what messages call them
    names: Sequence[Any]  # of the samples
    labels: np.ndarray | None
    channels: list[str] | None  # their names, if they have any
    content: Any
    columns: list[Any] = field(default_factory=list)  # the rows of columns.csv, for a table


def optional_column(table: Table, name: str) -> str | None:
    return table.find(name) if name_key(name) in map(name_key, table.columns) else None


def samples_of(
    table: Table, sample: str, label: str | None
) -> tuple[list[str], np.ndarray, np.ndarray | None]:
    """The samples' names in order of appearance, each row's sample, and each sample's label."""
    names, index = table.columns[sample].coded
    if blank := list(filter(is_missing, names)):
        row = table.columns[sample].first_row(blank[0])
        raise InputError(f"{table.where(row, sample)} is missing: each row must name its {sample}.")
    if label is None:
        return names, index, None
    classes, labels = class_names(table, label)
    first = np.unique(index, return_index=True)[1]
    if (row := first_true(labels != labels[first][index])) is not None:
        raise InputError(
            f"{table.where(row, label)}: sample {names[index[row]]} has two labels, "
            f"'{classes[labels[first[index[row]]]]}' and '{classes[labels[row]]}'. Each has one."
        )
    return names, index, np.array(classes)[labels[first]]


def column_rows(table: Table, roles: dict[Any, str]) -> list[Any]:
    """For columns.csv; also logs the notes."""
    for name in table.columns:
        if name not in roles:
            table.note("left out", name)
    table.notes.log()
    return list(table.notes.rows({name: roles.get(name, "left out") for name in table.columns}))


def natural(name: str) -> tuple[bool, int, str]:
    """Sorts whole numbers by their value, before other names."""
    return not name.isdecimal(), int(name) if name.isdecimal() else 0, name
