"""The .ts files of aeon and sktime: a line for each sample, with colons between its channels."""

import logging
import re
from pathlib import Path

import numpy as np

from spikerl.data.tables import is_missing
from spikerl.errors import InputError

log = logging.getLogger(__name__)

_STAMPED = re.compile(r"\(([^()]*),([^(),]*)\)")


def read_ts(
    path: Path, text: str, stretched: bool
) -> tuple[list[np.ndarray], np.ndarray | None, bool]:
    """Each sample as [points, time and then channels], any labels, and if they are measured."""
    tags = dict[str, str]()
    samples = []
    labels = []
    unequal = 0
    for number, line in enumerate(map(str.strip, re.split(r"\r\n|\r|\n", text)), 1):
        if not line or line[0] in "#%":
            continue
        if "@data" not in tags:
            tag, *values = line.lower().split()
            tags[tag] = "".join(values[:1])
            continue
        if "true" in (tags.get("@classlabel"), tags.get("@targetlabel")):
            line, _, label = line.rpartition(":")
            if not line or not label.strip() or "," in label:
                raise InputError(f"{path}, row {number} needs values, and then :LABEL at its end.")
            labels.append(label.strip())
        try:
            stamped = tags.get("@timestamps") == "true"
            channels = [] if stamped else [values_of(part.split(",")) for part in line.split(":")]
            samples.append(_stamped(line) if stamped else side_by_side(channels, stretched))
            if len(set(map(len, channels))) > 1:
                unequal += 1
        except ValueError as error:
            raise InputError(f"{path}, row {number}: {error}.") from error
    if not samples:
        raise InputError(f"{path} has no samples: in a .ts file they follow the line @data.")
    if unequal and stretched:
        log.warning(
            "%s: in %d samples the channels differ in length; each is taken to span its sample.",
            path,
            unequal,
        )
    return samples, np.array(labels) if labels else None, tags.get("@targetlabel") == "true"


def seconds_of(stamps: list[str]) -> np.ndarray:
    """From dates and times as ISO 8601 has them."""
    times = np.array([stamp.removesuffix("Z") for stamp in stamps], "datetime64[us]")
    if np.isnat(times).any():
        raise ValueError("a time is missing")
    return times.astype(np.int64) / 1e6


def values_of(cells: list[str]) -> np.ndarray:
    try:
        return np.array(cells, float)
    except ValueError:
        return np.array([np.nan if is_missing(cell.strip()) else float(cell) for cell in cells])


def side_by_side(channels: list[np.ndarray], stretched: bool = True) -> np.ndarray:
    longest = max(map(len, channels))
    clocks = (
        np.linspace(0, longest - 1, len(x)) if stretched else np.arange(len(x)) for x in channels
    )
    return _joined(list(zip(clocks, channels, strict=True)))


def _stamped(line: str) -> np.ndarray:
    channels = []
    for part in re.split(r":(?![^()]*\))", line):
        if _STAMPED.sub("", part).strip(", "):
            raise ValueError("with @timeStamps true, each point is written as (time,value)")
        stamps, cells = ([pair[k].strip() for pair in _STAMPED.findall(part)] for k in (0, 1))
        dated = bool(stamps) and re.match(r"\d{4}-", stamps[0])
        channels.append(
            (seconds_of(stamps) if dated else np.array(stamps, float), values_of(cells))
        )
    return _joined(channels)


def _joined(channels: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    clock = np.unique(np.concatenate([times for times, _ in channels]))
    sample = np.full((len(clock), 1 + len(channels)), np.nan)
    sample[:, 0] = clock
    for index, (times, values) in enumerate(channels, 1):
        sample[clock.searchsorted(times), index] = values
    return sample
