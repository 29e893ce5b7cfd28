"""First spikes as the answers that users read."""

import logging
import math
import re
from collections.abc import Iterator, Sequence

import numpy as np
from torch import Tensor

from spikerl.tasks.responding import first_to_fire

log = logging.getLogger(__name__)


def earliest_names(first_spikes: Tensor, names: Sequence[str]) -> np.ndarray:
    """The name of each row's first output, or None where none fired.

    Names that all spell numbers or truth values become those, as they do in a data frame.
    """
    values = np.array(names)
    if all(re.fullmatch(r"0|-?[1-9]\d{0,17}", name) for name in names):
        values = values.astype(np.int64)
    elif all(re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?", name) for name in names):
        numbers = values.astype(float)
        values = numbers if len(set(numbers)) == len(names) else values
    elif {name.casefold() for name in names} == {"true", "false"}:
        values = np.array([name.casefold() == "true" for name in names])
    answers = _earliest(first_spikes)
    return values[answers] if answers.min() >= 0 else np.array([*values.tolist(), None])[answers]


def earliest_rows(first_spikes: Tensor, names: Sequence[str]) -> Iterator[list[str]]:
    """For a CSV file: the first output's name, and every output's time."""
    yield ["prediction", *(f"first spike of {name} (ms)" for name in names)]
    for answer, times in zip(_earliest(first_spikes), first_spikes.tolist(), strict=True):
        cells = ("silent" if time == math.inf else f"{time:.4f}" for time in times)
        yield ["" if answer < 0 else names[answer], *cells]


def _earliest(first_spikes: Tensor) -> np.ndarray:
    answers = first_to_fire(first_spikes).numpy()
    if silent := int((answers < 0).sum()):
        log.warning("No output fired for %d rows; their prediction is empty.", silent)
    return answers
