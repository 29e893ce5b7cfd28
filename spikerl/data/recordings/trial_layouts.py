"""The other ways in which people lay trials out: masks, lengths, time first, actions from 1."""

import logging
import re
from collections.abc import Mapping

import numpy as np

from spikerl.errors import InputError

log = logging.getLogger(__name__)

_MASK = re.compile(r"(\w+_)?masks?|valid")
_LENGTHS = re.compile(r"((seq|sequence|trial)_?)?(lengths?|lens?)|(n|num)_?steps")


def scored_steps(
    source: str, others: Mapping[str, np.ndarray], y: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """[trials, steps] of what any masks and lengths leave, and the names of those arrays."""
    scored = np.ones(y.shape, bool)
    used = []
    for name, values in others.items():
        if _MASK.fullmatch(name):
            own = _by_mask(source, name, values, y.shape)
        elif _LENGTHS.fullmatch(name) and _are_lengths(values, y.shape):
            own = np.arange(y.shape[1]) < values.reshape(-1, 1)
        else:
            if _LENGTHS.fullmatch(name):
                log.warning(
                    "%s: %s does not count each trial's steps, so none is cut.", source, name
                )
            continue
        if (y > 0).any() and not (own & (y > 0)).any():
            raise InputError(
                f"{source}: {name} leaves no response to score. A mask is 1 where a step counts, "
                "and a length is the number of a trial's steps."
            )
        log.info("%s: %s leaves %.0f%% of the steps to score.", source, name, 100 * own.mean())
        scored &= own
        used.append(name)
    return scored, used


def _by_mask(source: str, name: str, mask: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    if mask.shape[:2] != shape or mask.dtype.kind not in "biuf":
        raise InputError(
            f"{source}: {name} has shape {list(mask.shape)}, but a mask must be numbers in the "
            f"shape of y, {list(shape)}."
        )
    weights = np.nan_to_num(mask.astype(float)).reshape(*shape, -1)
    if len(np.unique(weights[weights != 0])) > 1:
        log.warning("%s: the weights in %s are not used: all but 0 count alike.", source, name)
    return np.asarray((weights != 0).any(2))


def _are_lengths(values: np.ndarray, shape: tuple[int, ...]) -> bool:
    trials, steps = shape
    is_numeric = values.dtype.kind in "iuf" and values.size == trials
    return bool(is_numeric and np.isin(values, range(1, steps + 1)).all())


def refuse_time_first(source: str, y: np.ndarray) -> None:
    """In time, an action lasts and responses come late. Across trials, neither holds."""
    if len(y) <= 4 or not (y > 0).any():
        return
    waits = y == 0
    has_fixed_timing = waits.mean(0).std() < 1e-9 < waits.mean(1).std()
    if has_fixed_timing or _varies_as_time_first(y):
        raise InputError(
            f"{source}: the actions change as they would in time from one trial to the next, and "
            "not within one. The axes look like [steps, trials], as NeuroGym's Dataset has them: "
            "swap the first two."
        )


def _varies_as_time_first(y: np.ndarray) -> bool:
    due = y > 0
    if y.shape[1] < 2 or due[0].any():
        return False
    changes = np.diff(y, axis=1) != 0
    lasts_across_rows = (np.diff(y, axis=0) != 0).mean() < changes.mean()
    responses = (changes & due[:, 1:]).sum(1)  # in each row
    return bool(lasts_across_rows and (due[:, 0].any() or responses.max() > 1))


def number_of_waiting(source: str, y: np.ndarray) -> int:
    """1 where the actions count from 1, as in MATLAB: each trial opens with it, and none has 0."""
    opening = y[np.arange(len(y)), (y >= 0).argmax(1)]
    if (y[:, 0] == 1).all() and not (y == 0).any() and y.max() > 1:
        log.warning("%s: the actions count from 1, so action 1 is taken to be waiting.", source)
        return 1
    if (opening == opening[0]).all() and opening[0] > 0 and y.max(1).min() > opening[0]:
        log.warning(
            "%s: every trial opens with action %d, which counts as a response. To wait, or to "
            "hold fixation, is action 0.",
            source,
            opening[0],
        )
    return 0
