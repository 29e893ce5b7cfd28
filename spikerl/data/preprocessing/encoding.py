"""From a table's columns to network inputs, by rules that a run stores."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spikerl.data.tables import Table, category_keys
from spikerl.errors import InputError, counted

INPUT_LIMIT = 4.0  # standard deviations; one outlier must not drive a neuron out of range
_MOST_INPUTS = 200_000_000  # rows times inputs


@dataclass(frozen=True)
class Feature:
    """A numeric column's (value - centre) / scale, or one input for each of its categories."""

    name: str
    centre: float = 0.0
    scale: float = 1.0
    categories: list[str] | None = None
    limit: float = INPUT_LIMIT
    apart: Sequence[str] = ()  # spellings of categories whose case counts
    missing: Sequence[str] = ()  # words that stand for a missing number

    def encode(self, table: Table) -> np.ndarray:
        """[its inputs, rows]"""
        column = table.find(self.name)
        if self.categories is None:
            values = table.numbers(column, dict.fromkeys(self.missing, np.nan)) - self.centre
            values /= self.scale
            if not np.abs(values).max() <= self.limit:
                gaps = np.isnan(values)
                beyond = np.abs(values) > self.limit
                _note(table, column, gaps, "a missing value counts as the training mean")
                _note(table, column, beyond, "a value far from the training rows' is clipped")
                values[gaps], values[beyond] = 0, np.copysign(self.limit, values[beyond])
            return values[None]
        cells, codes = table.columns[column].coded
        matches = np.array(self.categories)[:, None] == np.array(category_keys(cells, self.apart))
        known = matches.any(0)
        _note(table, column, ~known[codes], "a category unseen in training counts as none of them")
        # Worth about as much as a standardised number: 2 between one category and the next.
        return (2 * (matches - 1 / len(self.categories)) * known / np.sqrt(2))[:, codes]


def encode(table: Table, features: Sequence[Feature], gain: float) -> np.ndarray:
    """[rows, inputs]. Logs the table's notes."""
    ends = np.cumsum([0, *(len(feature.categories or "1") for feature in features)])
    if len(table) * ends[-1] > _MOST_INPUTS:
        raise InputError(
            f"{table.path} would give {len(table):,} rows of {ends[-1]:,} inputs, and at most "
            f"{_MOST_INPUTS:,} in all are allowed: list columns of many categories in task.ignore."
        )
    inputs = np.empty((ends[-1], len(table)), np.float32)
    for feature, start, end in zip(features, ends, ends[1:], strict=False):
        np.multiply(feature.encode(table), gain, out=inputs[start:end], casting="same_kind")
    table.notes.log()
    return inputs.T


def _note(table: Table, column: str, affected: np.ndarray, treatment: str) -> None:
    if count := int(np.count_nonzero(affected)):
        table.note(treatment, column, counted(count, "row"), int(affected.argmax()))
