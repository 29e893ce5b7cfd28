"""Which samples are for training, validation and testing."""

from collections.abc import Iterable, Sequence

import numpy as np

from spikerl.errors import InputError, check_number

SPLITS = ("train", "validation", "test")
_STRATUM = 20  # rows of similar value


def stratified_split(
    labels: np.ndarray, validation: float, test: float | None, seed: int
) -> np.ndarray:
    """For each sample, its index in SPLITS. Each class gives these shares, and at least one row.

    With `test` None, no test rows are taken. A class always keeps a row for training.
    """
    check_number("validation", validation, above=0, most=0.5)
    if test is not None:
        check_number("test", test, above=0, most=0.9 - validation)
    rng = np.random.default_rng(seed)
    split = np.zeros(len(labels), int)
    for label in np.unique(labels):
        rows = rng.permutation(np.flatnonzero(labels == label))
        first = max(1, round(validation * len(rows)))
        second = 0 if test is None else max(1, round(test * len(rows)))
        spare = rows[:-1]
        split[spare[:first]] = 1
        split[spare[first : first + second]] = 2
    needed = 2 if test is None else 3
    if len(np.unique(split)) < needed:
        raise InputError("There are too few samples of each class to hold any out: add more.")
    return split


def strata(values: np.ndarray) -> np.ndarray:
    """Labels that spread a quantity's range over the splits."""
    ranks = values.argsort(kind="stable").argsort()
    return ranks * max(1, len(values) // _STRATUM) // len(values)


def split_rows(heading: str, names: Iterable[object], split: np.ndarray) -> list[Sequence[object]]:
    """For split.csv."""
    return [(heading, "split"), *zip(names, (SPLITS[index] for index in split), strict=True)]
