"""The first output to fire as an answer: its score, and how users read it."""

import logging
import math
import re
from collections.abc import Iterator, Sequence

import numpy as np
import torch
from torch import Tensor

from spikerl.engines import Rollout
from spikerl.tasks.episodes import Batch, Score

log = logging.getLogger(__name__)

SOFTNESS = 0.1  # ms; a lead of this much is one unit of logit
HASTE = 0.002  # per ms of the right output's spike time; keeps spikes from drifting to the end


def earliest_names(first_spikes: Tensor, names: Sequence[str], as_text: bool = False) -> np.ndarray:
    """The name of each row's first output, or None where none fired.

    Names that all spell numbers or truth values become those, as they do in a data frame,
    unless they were given `as_text`.
    """
    values = np.array(names)
    if as_text:
        pass
    elif all(re.fullmatch(r"0|-?[1-9]\d{0,17}", name) for name in names):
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


def first_to_fire(first_spikes: Tensor) -> Tensor:
    """[episodes]: the output that fired first, or -1 where none did."""
    time, output = first_spikes.min(1)
    return torch.where(time.isfinite(), output, -1)


def race(batch: Batch, rollout: Rollout) -> tuple[Score, Tensor]:
    """How far each episode's `pattern` was from firing first; also as the bare cross-entropy."""
    first = rollout.first_spikes
    wanted = batch.pattern[:, None] == torch.arange(rollout.n_outputs)
    times = first.clamp(max=rollout.duration).double()
    own = times.gather(1, batch.pattern[:, None])[:, 0]
    loss = torch.nn.functional.cross_entropy(times / -SOFTNESS, batch.pattern, reduction="none")
    correct = first_to_fire(first) == batch.pattern
    return Score(loss + HASTE * own, correct, wanted & first.isinf(), settled=own), loss
