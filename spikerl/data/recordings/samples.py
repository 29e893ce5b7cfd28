"""Samples that unfold in time, and the long tables that hold them in several rows each."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from spikerl.arrays import first_true
from spikerl.data.tables import Table, category_keys, class_names, is_missing, name_key
from spikerl.errors import InputError


@dataclass
class Recordings:
    source: object  # what messages call them
    names: Sequence[object]  # of the samples
    labels: np.ndarray | None
    channels: list[str] | None  # their names, if they have any
    content: Any
    columns: list[Sequence[object]] = field(
        default_factory=list
    )  # the rows of columns.csv, for a table
    text_labels: bool = False  # whether they were given as text
    measured: bool = False  # whether the source says that they are a quantity
    order: list[str] | None = None  # of the channels, as Python's objects named them
    unit: str | None = None  # of a series' values, if they carried one
    complete: bool = False  # whether a channel that it does not list was not recorded at all
    from_first: bool = False  # whether each sample's spikes count from its first


def optional_column(table: Table, name: str) -> str | None:
    return table.find(name) if name_key(name) in map(name_key, table.columns) else None


def samples_of(
    table: Table, sample: str, label: str | None
) -> tuple[list[str], np.ndarray, np.ndarray | None]:
    """The samples' names in order of appearance, each row's sample, and each sample's label."""
    names, index = table.columns[sample].coded
    if blank := list(filter(is_missing, names)):
        where = table.where(table.columns[sample].first_row(blank[0]), sample)
        raise InputError(f"{where} is missing: each row must name its {sample}.")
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


def column_rows(table: Table, roles: dict[str | None, str]) -> list[Sequence[object]]:
    """For columns.csv; also logs the notes."""
    for name in table.columns:
        if name not in roles:
            table.note("left out", name)
    table.notes.log()
    return list(table.notes.rows({name: roles.get(name, "left out") for name in table.columns}))


def whole_numbers_alike(cells: list[str]) -> list[str]:
    """With 3 for 3.0, as which a column with gaps often comes."""
    pairs = zip(cells, category_keys(cells), strict=True)
    return [key if key.isdecimal() else cell for cell, key in pairs]


def natural(name: str) -> tuple[bool, int, str]:
    """Sorts whole numbers by their value, before other names."""
    return not name.isdecimal(), int(name) if name.isdecimal() else 0, name


def numbered(name: str) -> list[int | str]:
    """Sorts "unit 2" before "unit 10"."""
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d+)", name))]


def in_order_of(
    source: object, sample: object, names: Sequence[str], wanted: Sequence[str]
) -> list[int]:
    """Where a sample has each of the wanted channels."""
    places = {name: index for index, name in enumerate(names)}
    if len(places) < len(names):
        repeated = next(name for index, name in enumerate(names) if places[name] != index)
        raise InputError(f"{source}: sample {sample} has several channels named '{repeated}'.")
    if lacking := [name for name in wanted if name not in places]:
        raise InputError(
            f"{source}: sample {sample} lacks the channel '{lacking[0]}'. One that was not "
            "recorded is not silent: give it in every sample, or in none."
        )
    return [places[name] for name in wanted]
