"""The rules by which files and Python's objects are read."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class ReadingRules:
    """A run stores its own, so that it always reads its data as it did in training."""

    infers_header: bool = True  # or takes the first full row for one
    refuses_doubt: bool = True  # or guesses an encoding or a decimal mark, and ignores a `sheet`
    blanks_error_cells: bool = True  # a spreadsheet's #DIV/0! is a missing value, and not text
    keeps_types: bool = True  # of a workbook's or a Parquet file's cells; or reads them as text
    heeds_metadata: bool = True  # the names, units and clocks of objects; when NWB units were seen
    # A series keeps a gap at its start, channels of unequal length span their sample, and spikes
    # on a clock that all samples share count from each one's first.
    aligns_in_time: bool = True
    heeds_signal_times: bool = True  # of a Neo signal, or an xarray, that is sampled irregularly
    # Of targets: trials are patterns, spellings are merged, counters are no dimensions, and named
    # trains keep their order and their clock.
    heeds_layout: bool = True


def rules_of(recipe: Mapping[str, Any]) -> ReadingRules:
    """From what has any `rules`, as a dictionary. One that it lacks is on."""
    return ReadingRules(**recipe.get("rules", {}))
