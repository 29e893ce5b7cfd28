"""Time series from files. Each is [points, time and then channels], with NaN in gaps."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from spikerl.arrays import first_true
from spikerl.data.archives import holds_arrays, read_pairs, read_samples
from spikerl.data.recordings.samples import (
    Recordings,
    column_rows,
    natural,
    optional_column,
    samples_of,
)
from spikerl.data.recordings.series_objects import checked_series, from_arrays
from spikerl.data.recordings.ts_format import read_ts, seconds_of, side_by_side, values_of
from spikerl.data.rules import rules_of
from spikerl.data.tables import (
    Table,
    category_keys,
    class_names,
    format_of,
    is_index,
    is_missing,
    is_quantity,
    name_key,
)
from spikerl.data.tables.typed.arff import is_arff, read_arff
from spikerl.data.text import read_text
from spikerl.errors import InputError


def read_series(
    path: Path, keys: Mapping[str, Any], trained: Mapping[str, Any] | None = None
) -> tuple[Recordings, Recordings | None]:
    """The samples, and any test samples. For a `trained` run's predictions, no labels are read."""
    if holds_arrays(path):
        if trained is not None:
            return from_arrays(path, read_samples(path), None, keys), None
        train, test = (pair and from_arrays(*pair, keys) for pair in read_pairs(path))
        if train is None:
            raise InputError(f"{path} must hold x and y, or x_train and y_train.")
        return train, test
    if ".ts" in (suffix.lower() for suffix in path.suffixes[-2:]):
        text = read_text(path, keys.get("encoding"))
        samples, labels, measured = read_ts(path, text, rules_of(keys).aligns_in_time)
        series = Recordings(path, range(len(samples)), labels, None, samples, measured=measured)
    elif is_arff(path):
        series = _arff(path, keys, trained)
    else:
        table = Table(path, [keys["sample"], keys["time"]], format_of(keys))
        series = (_long if table.has_header else _wide)(table, keys, trained)
    return checked_series(series, keys), None


def _arff(path: Path, keys: Mapping[str, Any], trained: Mapping[str, Any] | None) -> Recordings:
    """As in the UCR and UEA archives: a row's values or relation of channels, and its label."""
    grid, types = read_arff(path, keys.get("encoding"))
    table = Table(path, (), format_of(keys), grid)
    *others, last = table.columns
    if keys["sample"] in table.columns:
        return _long(table, keys, trained)
    if trained is not None and (
        not others or (len(types) == trained["length"] and types[-1][0] != "{")
    ):
        others.append(last)
    if types[0].startswith("relational"):
        try:
            cells = (table.columns[others[0]][row].splitlines() for row in range(len(table)))
            samples = [side_by_side([values_of(line.split(",")) for line in own]) for own in cells]
        except ValueError as error:
            raise InputError(f"{table.where(None, others[0])}: {error}.") from error
    else:
        values = np.column_stack([table.numbers(name) for name in others])
        samples = [np.column_stack([np.arange(len(others)), row]) for row in values]
    labels = np.array([table.columns[last][row] for row in range(len(table))])
    measured = types[-1].startswith(("numeric", "real")) and is_quantity(table, last)
    return Recordings(path, table.row_numbers.tolist(), labels, None, samples, measured=measured)


def _wide(table: Table, keys: Mapping[str, Any], trained: Mapping[str, Any] | None) -> Recordings:
    """The UCR archive's layout: in each row a label, and then one channel's values."""
    first, *others = table.columns
    labels = None
    if trained is None:
        classes, indices = class_names(table, first)
        labels = np.array(classes)[indices]
    elif len(others) + 1 == trained["length"] or (
        len(others) != trained["length"]
        and not set(category_keys(table.columns[first].counts))
        <= set(category_keys(trained.get("classes", ())))
    ):
        others.insert(0, first)
    if not others:
        raise InputError(f"{table.path} has one column: it needs a label and then values.")
    values = np.column_stack([table.numbers(name) for name in others])
    samples = [np.column_stack([np.arange(len(others)), row]) for row in values]
    return Recordings(table.path, table.row_numbers.tolist(), labels, None, samples)


def _long(table: Table, keys: Mapping[str, Any], trained: Mapping[str, Any] | None) -> Recordings:
    """A column for each channel, or the two columns `channel` and `value`."""
    sample = _column(table, keys, "sample")
    time = _column(table, keys, "time")
    label = _column(table, keys, "label") if trained is None else None
    names, index, labels = samples_of(table, sample, label)
    answer = label or optional_column(table, keys["label"])
    roles = {sample: "sample", time: "time", answer: "answer"}
    ignored = {
        optional_column(table, n) if trained else table.pick(n) for n in keys.get("ignore", ())
    }
    named = optional_column(table, "channel")
    value = optional_column(table, "value")
    if named and value:
        roles.update({named: "channel", value: "input"})
        channels, which = table.columns[named].coded
        if blank := list(filter(is_missing, channels)):
            row = table.columns[named].first_row(blank[0])
            raise InputError(f"{table.where(row, named)} is missing.")
        values = table.numbers(value)[:, None]
    else:
        channels = [name for name in table.columns if name not in {*roles, *ignored}]
        channels = [name for name in channels if not is_index(table, name, by_any_number=False)]
        if trained is not None and trained["channels"]:
            channels = [n for n in channels if name_key(n) in map(name_key, trained["channels"])]
        if not channels:
            raise InputError(f"{table.path} has no column of a channel that can be used.")
        table.check_inputs(channels)
        roles.update(dict.fromkeys(channels, "input"))
        which = np.zeros(len(table), int)
        values = np.column_stack(list(map(table.numbers, channels)))
    times = _times(table, time)
    order = np.lexsort((which, times, index))
    new_point = np.r_[True, (np.diff(index[order]) != 0) | (np.diff(times[order]) != 0)]
    if (twice := first_true(~new_point[1:] & (np.diff(which[order]) == 0))) is not None:
        row = order[twice + 1]
        raise InputError(
            f"{table.where(row, time)}: sample {names[index[row]]} has this time twice."
        )
    points = np.full((new_point.sum(), len(channels)), np.nan)
    columns = which[order][:, None] + np.arange(values.shape[1])
    points[new_point.cumsum()[:, None] - 1, columns] = values[order]
    ranks = sorted(range(len(channels)), key=lambda k: natural(name_key(channels[k])))
    points = np.column_stack([times[order][new_point], points[:, ranks]])
    samples = np.split(points, np.flatnonzero(np.diff(index[order][new_point])) + 1)
    channels = [channels[k] for k in ranks]
    text = bool(label and table.holds_text(label))
    return Recordings(table.path, names, labels, channels, samples, column_rows(table, roles), text)


def _column(table: Table, keys: Mapping[str, Any], role: str) -> str:
    """Also finds time_s or "time (ms)": the unit does not matter."""
    longer = [name for name in table.columns if name_key(name).startswith(f"{role} ")]
    if keys[role] == role and not optional_column(table, role) and len(longer) == 1:
        return longer[0]
    try:
        return table.pick(keys[role])
    except InputError as error:
        hint = f"Name the column of the {role} in task.{role}."
        if role == "sample":
            hint += " For the UCR layout, which has no header, add task.header=false."
        raise InputError(f"{error} {hint}") from error


def _times(table: Table, name: str) -> np.ndarray:
    if table.columns[name][0][4:5] != "-" or not table.columns[name][0][:4].isdigit():
        return table.complete(name)
    stamps, codes = table.columns[name].coded
    try:
        return seconds_of(stamps)[codes]
    except ValueError as error:
        raise InputError(f"{table.where(None, name)}: {error}.") from error
