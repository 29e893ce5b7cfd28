"""The .ts files of aeon and sktime: a line for each sample, with colons between its channels."""

import re
from pathlib import Path

import numpy as np

from spikerl.data.tables import is_missing
from spikerl.errors import InputError

_STAMPED = re.compile(r"\(([^()]*),([^(),]*)\)")


def read_ts(path: Path, text: str) -> tuple[list[np.ndarray], np.ndarray | None]:
    """Each sample as [points, time and then channels], and any labels."""
    tags, samples, labels = dict[str, str](), [], []
    for number, line in enumerate(map(str.strip, re.split(r"\r\n|\r|\n", text)), 1):
        if not line or line[0] in "#%":
            continue
        if "@data" not in tags:
            tag, *values = line.lower().split()
            tags[tag] = "".join(values[:1])
            continue
        if tags.get("@targetlabel") == "true":
            raise InputError(f"{path} has measured targets, but experiment=series learns classes.")
        if tags.get("@classlabel") == "true":
            line, _, label = line.rpartition(":")
            if not line or not label.strip() or "," in label:
                raise InputError(f"{path}, row {number} needs values, and then :LABEL at its end.")
            labels.append(label.strip())
        try:
            samples.append((_stamped if tags.get("@timestamps") == "true" else _plain)(line))
        except ValueError as error:
            raise InputError(f"{path}, row {number}: {error}.") from error
    if not samples:
        raise InputError(f"{path} has no samples: in a .ts file they follow the line @data.")
    return samples, np.array(labels) if labels else None


def seconds_of(stamps: list[str]) -> np.ndarray:
    """From dates and times as ISO 8601 has them."""
    times = np.array([stamp.removesuffix("Z") for stamp in stamps], "datetime64[us]")
    if np.isnat(times).any():
        raise ValueError("a time is missing")
    return times.astype(np.int64) / 1e6


def _values(cells: list[str]) -> np.ndarray:
    try:
        return np.array(cells, float)
    except ValueError:
        return np.array([np.nan if is_missing(cell.strip()) else float(cell) for cell in cells])


def _plain(line: str) -> np.ndarray:
    channels = [_values(part.split(",")) for part in line.split(":")]
    return _joined([(np.arange(len(values)), values) for values in channels])


def _stamped(line: str) -> np.ndarray:
    channels = []
    for part in re.split(r":(?![^()]*\))", line):
        if _STAMPED.sub("", part).strip(", "):
            raise ValueError("with @timeStamps true, each point is written as (time,value)")
        stamps, cells = ([pair[k].strip() for pair in _STAMPED.findall(part)] for k in (0, 1))
        dated = bool(stamps) and re.match(r"\d{4}-", stamps[0])
        channels.append((seconds_of(stamps) if dated else np.array(stamps, float), _values(cells)))
    return _joined(channels)


def _joined(channels: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    clock = np.unique(np.concatenate([times for times, _ in channels]))
    sample = np.full((len(clock), 1 + len(channels)), np.nan)
    sample[:, 0] = clock
    for index, (times, values) in enumerate(channels, 1):
        sample[clock.searchsorted(times), index] = values
    return sample
