"""Tells a column that only names or counts the rows from a measurement."""

import re

import numpy as np

from spikerl.data.tables.header import name_key
from spikerl.data.tables.table import Table

_INDEX_NAME = re.compile(r"(.* )?(id|uuid)|id .*|index|row|unnamed.*|level 0|no\.?|nr\.?|#")
_COUNTER_NAME = re.compile(r"(trial|sample|pattern|episode|row|case)( (number|no|nr|#|index))?")
_NUMBERED_NAME = re.compile(r"(.* )?(number|no\.?|nr\.?|#)")
FRACTION = re.compile(r"-?\d*[.,]\d*[1-9]\d*")


def is_index(table: Table, column: str, by_any_number: bool = True) -> bool:
    """Whether a column only names or counts the rows; `by_any_number`, as "ticket number" does."""
    if column in table.index:
        return True
    name = name_key(re.sub(r"(?<=[a-z])(?=[A-Z])|[.-](?=.)", " ", column))
    counter = _COUNTER_NAME.fullmatch(name)
    numbered = _NUMBERED_NAME.fullmatch(name)
    if not (_INDEX_NAME.fullmatch(name) or counter or (numbered and by_any_number)):
        return False
    cells = table.columns[column].counts
    plain = table.columns[column].plain()
    if any(map(FRACTION.fullmatch, cells)):
        return False
    # A counter may start again, as where pandas joined two tables.
    if plain is not None and len(table) > 1 and np.mean(np.diff(plain.values) == 1) > 0.7:
        return True
    if plain is not None and counter and not numbered:
        return False
    return len(cells) > 0.9 * len(table) or (name.startswith("unnamed") and plain is not None)
