"""Units of time, and the column of a table that holds times."""

import re

import numpy as np

from spikerl.data.tables import Table, name_key
from spikerl.errors import InputError, check_choice

MS_PER_UNIT = {"s": 1000.0, "ms": 1.0, "us": 0.001}
_UNIT = r"(?: ?[\[(]?(s|sec|seconds|ms|[uµμ]s)[\])]?)?"


def ms_per(unit: str | None, usual: str) -> float:
    """`unit` is what the user says, and `usual` what the format does."""
    check_choice("time_unit", unit or usual, MS_PER_UNIT)
    return MS_PER_UNIT[unit or usual]


def refuse_other_unit(source: object, unit: str | None, stated: str) -> None:
    if unit not in (None, stated):
        raise InputError(f"time_unit={unit} contradicts {source}, whose times are in {stated}.")


def time_column(
    table: Table, unit: str | None, of: str = "", usual: str | None = None
) -> tuple[str, float]:
    """Its name, and the ms in its unit. `of` is a pattern for names other than time.

    `usual` is the unit where neither the name nor the user gives one.
    """
    pattern = f"(?:{of or '(?:spike )?times?'}){_UNIT}"
    found = {
        name: match[1] for name in table.columns if (match := re.fullmatch(pattern, name_key(name)))
    }
    word = of.partition("|")[0] or "time"
    if len(found) != 1:
        raise InputError(
            f"{table.path} needs one column of times, named {word}_ms, {word}_s or {word}_us. Its "
            f"columns are: {', '.join(list(table.columns)[:30])}."
        )
    ((name, stated),) = found.items()
    if name in table.seconds:
        return name, 1000.0
    if stated is not None:
        stated = "s" if stated[0] == "s" else "ms" if stated == "ms" else "us"
        refuse_other_unit(table.where(None, name), unit, stated)
    elif (unit or usual) is None:
        raise InputError(
            f"{table.where(None, name)} does not say its unit: name it {word}_ms, {word}_s or "
            f"{word}_us, or add task.time_unit=ms, s or us."
        )
    return name, ms_per(unit, stated or usual or "ms")


def spike_times(table: Table, column: str, ms_per_unit: float) -> np.ndarray:
    """In ms, with NaN in a row that only names something that stays silent."""
    times = table.numbers(column) * ms_per_unit
    if len(blank := np.flatnonzero(np.isnan(times))):
        table.note("a row without a time is no spike", column, f"{len(blank)} of them", blank[0])
    return times
