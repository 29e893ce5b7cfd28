"""What a network is asked to produce over time: spike trains, or a trajectory."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from spikerl.arrays import UserData, first_true
from spikerl.data.recordings.clocks import spike_times, time_column
from spikerl.data.recordings.samples import (
    column_rows,
    in_order_of,
    natural,
    numbered,
    optional_column,
    samples_of,
    whole_numbers_alike,
)
from spikerl.data.recordings.train_objects import origin_of, sample_trains
from spikerl.data.rules import ReadingRules
from spikerl.data.tables import Format, Table, category_keys, is_index, name_key
from spikerl.data.tables.spellings import kept_apart
from spikerl.errors import InputError, abridged
from spikerl.spike_trains import SpikeEvents

MOST_NEURONS = 20_000
_NUMBERED = r" ?(id|idx|index|number|num|no\.?|nr\.?|#|count(er)?)?"
_TRIAL = re.compile(rf"(trial|sweep|repetition|repeat|episode)s?{_NUMBERED}")
_COUNTER = re.compile(rf"(frame|(time ?)?step|tick|sample|bin|count(er)?|idx){_NUMBERED}")


@dataclass(frozen=True)
class TrainSet:
    """Spikes of numbered neurons in named patterns, ordered by pattern, neuron and time."""

    source: object  # what messages call it
    names: list[str] | None  # of the patterns, if it gives any
    neurons: int
    pattern: np.ndarray
    neuron: np.ndarray
    time: np.ndarray  # ms
    row: np.ndarray | None  # in a file
    neuron_names: list[str] | None = None  # if Python's objects had any
    origins: list[float | None] | None = None  # each pattern's t_start in ms, where it had one

    @property
    def patterns(self) -> int:
        return len(self.names or "0")

    def describe(self, spike: int) -> str:
        at = "" if self.row is None else f", row {self.row[spike]}"
        within = f" in pattern {self.names[self.pattern[spike]]}" if self.names else ""
        return f"{self.source}{at}: neuron {self.neuron[spike]} at {self.time[spike]:g} ms{within}"

    def padded(self) -> np.ndarray:
        """[patterns, neurons, spikes], with infinity where a train has fewer."""
        shape = self.patterns, self.neurons
        return SpikeEvents(shape, self.pattern, self.neuron, self.time).padded()


class Paths(NamedTuple):
    names: list[str] | None  # of the patterns
    dimensions: list[str]
    times: list[np.ndarray]  # each pattern's, rising, in ms on the file's own clock
    values: list[np.ndarray]  # [times, dimensions]
    time_name: str
    time_unit: float  # ms in one of the file's


def read_trains(path: Path, form: Format, time_unit: str | None, rules: ReadingRules) -> TrainSet:
    """A row without a time names a neuron or a pattern that stays silent."""
    table = Table(path, ["neuron", "time_ms"], form)
    others = (optional_column(table, name) for name in ("neuron", "channel", "input", "unit"))
    named = next(filter(None, others), None) or table.find("neuron")
    time, scale = time_column(table, time_unit)
    neuron = table.complete(named)
    times = spike_times(table, time, scale)
    wrong = (neuron < 0) | (neuron % 1 != 0) | (neuron >= MOST_NEURONS)
    if (row := first_true(wrong)) is not None:
        raise InputError(
            f"{table.where(row, named)}: '{table.columns[named][row]}' is not a neuron's number. "
            f"They are whole, count from 0, and stay below {MOST_NEURONS:,}."
        )
    names, pattern, column = _patterns(table, rules)
    if absent := sorted(set(range(int(neuron.max()))) - set(neuron.tolist())):
        listed = abridged(absent)
        table.note("neurons count from 0, and those without a row stay silent", named, listed)
    for other in table.columns.keys() - {named, time, column}:
        if rules.heeds_layout and _splits_trains(table, other, pattern, neuron):
            table.note(
                "the spikes of all its values are merged into one train. If they are of several "
                "patterns, name it pattern",
                other,
            )
    column_rows(table, {named: "neuron", time: "time", column: "pattern"})
    own = ~np.isnan(times)
    count = int(neuron.max()) + 1
    rows = table.row_numbers[own]
    return _ordered(path, names, count, pattern[own], neuron[own], times[own], rows)


def trains_from_python(
    source: str, data: UserData, unit: str | None, rules: ReadingRules
) -> TrainSet:
    """From [neuron] or [pattern][neuron] of times or of Neo's trains; Segments; or a Block."""
    named = isinstance(data, Mapping)
    try:
        listed = data.values() if named else [data] if _is_one(data) else data
        trains = []
        origins = []
        order = None
        for index, pattern in enumerate(getattr(data, "segments", listed)):
            labels, own = sample_trains(f"{source}, pattern {index},", pattern, {"time_unit": unit})
            origins.append(origin_of(pattern))
            if labels and not order:
                order = labels if rules.heeds_layout else sorted(labels, key=numbered)
            if labels and order and len(labels) == len(order):
                own = [own[k] for k in in_order_of(source, index, labels, order)]
            trains.append(own)
        spikes = SpikeEvents.of(trains)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{source} must be a list of each neuron's spike times or, for several patterns, a "
            f"list of such lists of one length ({error})."
        ) from error
    keys = data if named else range(len(trains))
    names = list(map(str, keys)) if named or len(trains) > 1 else None
    own = ~np.isnan(spikes.time)  # which pads an array
    columns = spikes.sample[own], spikes.channel[own], spikes.time[own]
    ordered = _ordered(source, names, spikes.shape[1], *columns, None)
    return replace(ordered, neuron_names=order, origins=origins) if rules.heeds_layout else ordered


def read_paths(
    path: Path, form: Format, time_unit: str | None, ignore: Sequence[str], rules: ReadingRules
) -> Paths:
    table = Table(path, ["time_ms"], form)
    time, scale = time_column(table, time_unit)
    names, pattern, column = _patterns(table, rules)
    ignored = {time, column, *map(table.pick, ignore)}
    dimensions = [n for n in table.columns if n not in ignored and not is_index(table, n, False)]
    if rules.heeds_layout:
        dimensions = [name for name in dimensions if not _is_counter(table, name)]
    if not dimensions:
        raise InputError(f"{path} needs a column of values besides its times.")
    table.check_inputs(dimensions)
    times = table.complete(time)
    values = np.column_stack(list(map(table.complete, dimensions)))
    order = np.lexsort((times, pattern))
    again = (np.diff(times[order]) == 0) & (np.diff(pattern[order]) == 0)
    if (twice := first_true(again)) is not None:
        raise InputError(
            f"{table.where(order[twice + 1], time)}: row {table.row_numbers[order[twice]]} has "
            "this time too. If the times start again, tell the paths apart in a column named "
            "pattern."
        )
    if (row := first_true(np.bincount(pattern)[pattern] < 2)) is not None:
        raise InputError(f"{table.where(row, time)} is its path's only time: it needs two or more.")
    if (flat := first_true(np.ptp(values, axis=0) == 0)) is not None:
        raise InputError(
            f"{table.where(None, dimensions[flat])} never changes, so there is nothing to learn. "
            "List it in task.ignore."
        )
    for name, own in zip(dimensions, values.T, strict=True):
        if len(times) > 4 and abs(np.corrcoef(times, own)[0, 1]) > 1 - 1e-7:
            table.note("it only follows the time, yet is learned: see task.ignore", name)
    column_rows(table, {time: "time", column: "pattern", **dict.fromkeys(dimensions, "answer")})
    parts = np.split(order, np.flatnonzero(np.diff(pattern[order])) + 1)
    clocks = [times[rows] * scale for rows in parts]
    return Paths(names, dimensions, clocks, [values[rows] for rows in parts], time, scale)


def _is_counter(table: Table, column: str) -> bool:
    """Whether it numbers frames or steps. One may be dropped, and the count may start again."""
    plain = table.columns[column].plain()
    if plain is None or not _COUNTER.fullmatch(name_key(column)):
        return False
    return bool((plain.values % 1 == 0).all() and np.mean(np.diff(plain.values) > 0) > 0.7)


def _splits_trains(table: Table, column: str, pattern: np.ndarray, neuron: np.ndarray) -> bool:
    """Whether it has a few values, which recur and change within one neuron's train."""
    cells, index = table.columns[column].coded
    trains = len(np.unique(np.column_stack([pattern, neuron]), axis=0))
    parts = len(np.unique(np.column_stack([pattern, neuron, index]), axis=0))
    return parts > trains and 2 * len(cells) <= len(table)


def _pattern_column(table: Table, rules: ReadingRules) -> str | None:
    column = optional_column(table, "pattern")
    trials = [name for name in table.columns if _TRIAL.fullmatch(name_key(name))]
    if not (rules.heeds_layout and trials):
        return column
    if column is None:
        table.note("each of its values is a pattern of its own", trials[0])
        return trials[0]
    patterns, own = (table.columns[name].coded[1] for name in (column, trials[0]))
    if len(set(zip(patterns, own, strict=True))) > len(set(patterns)):
        raise InputError(
            f"{table.where(None, trials[0])}: a pattern has several trials, but it can have only "
            "one target. Keep one trial of each, or give each trial a pattern of its own."
        )
    return column


def _patterns(table: Table, rules: ReadingRules) -> tuple[list[str] | None, np.ndarray, str | None]:
    """Their names in natural order, each row's index among them, and their column."""
    column = _pattern_column(table, rules)
    if column is None:
        return None, np.zeros(len(table), int), None
    cells, index, _ = samples_of(table, column, None)
    keys = whole_numbers_alike(cells)
    if rules.heeds_layout:
        same = np.array(category_keys(cells, kept_apart(table, column)))
        rows = np.bincount(index)
        keys = [keys[np.where(same == each, rows, 0).argmax()] for each in same]
    names = sorted(set(keys), key=natural)
    if all(map(str.isdecimal, names)) and names != list(map(str, range(len(names)))):
        table.note("in spikes.csv, patterns are numbered from 0 in their order", column)
    return names, np.array(list(map(names.index, keys)))[index], column


def _is_one(data: UserData) -> bool:
    """Whether it is one pattern's trains, and not a list of patterns."""
    if hasattr(data, "spiketrains") or hasattr(data, "segments"):
        return True
    firsts = [train[0] for train in data if not hasattr(train, "spiketrains") and len(train)]
    segments = any(hasattr(each, "spiketrains") for each in data)
    return not segments and all(np.ndim(first) == 0 for first in firsts)


def _ordered(
    source: object,
    names: list[str] | None,
    neurons: int,
    pattern: np.ndarray,
    neuron: np.ndarray,
    time: np.ndarray,
    row: np.ndarray | None,
) -> TrainSet:
    order = np.lexsort((time, neuron, pattern))
    columns = pattern[order], neuron[order].astype(int), time[order]
    trains = TrainSet(source, names, neurons, *columns, None if row is None else row[order])
    if not len(time):
        raise InputError(f"{source} has no spikes.")
    if (spike := first_true(trains.time < 0)) is not None:
        raise InputError(f"{trains.describe(spike)} is negative. Times count from the start.")
    return trains
