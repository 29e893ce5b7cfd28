"""Trials as arrays: x [trials, steps, inputs], and the right actions y [trials, steps]."""

import logging
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from spikerl.arrays import UserData, first_true, first_true_cell
from spikerl.data.archives import read_arrays
from spikerl.data.recordings.trial_layouts import number_of_waiting, refuse_time_first, scored_steps
from spikerl.errors import InputError, abridged

log = logging.getLogger(__name__)

_MOST_ACTIONS = 100


class TrialArrays(NamedTuple):
    x: np.ndarray
    y: np.ndarray  # -1 where a step is not scored
    labels: Mapping[str, np.ndarray]  # any other array with one value for each trial
    wait_number: int = 0  # what its source calls action 0


def read_trials(
    path: Path, training: TrialArrays | None = None, heeds_layout: bool = True
) -> tuple[TrialArrays, TrialArrays | None]:
    """x and y, or x_train and y_train; and any x_test and y_test. All fit any `training` trials."""
    arrays = read_arrays(path)
    suffixes = ["_train" if "x_train" in arrays else ""]
    if "x_test" in arrays:
        suffixes.append("_test")
    parts = []
    unused = set(arrays)
    for suffix in suffixes:
        if not {f"x{suffix}", f"y{suffix}"} <= arrays.keys():
            raise InputError(
                f"{path} must hold x{suffix} and y{suffix}; it holds {sorted(arrays)}."
            )
        names = _names_in_part(arrays, suffix)
        own = {short: arrays[name] for short, name in names.items()}
        part, used = _trials(str(path), own, training, heeds_layout)
        parts.append(part)
        training = training or part
        unused -= {names[short] for short in used}
    if unused:
        log.warning(
            "%s: %s left out, as neither a mask, lengths, nor a value for each trial.",
            path,
            abridged(sorted(unused)),
        )
    return parts[0], parts[1] if len(parts) > 1 else None


def trials_from_python(data: UserData, heeds_layout: bool = True) -> TrialArrays:
    if not (isinstance(data, tuple | list) and len(data) == 2):
        raise InputError("The data must be (x, y). To leave a step unscored, make its y negative.")
    return _trials("The data", {"x": data[0], "y": data[1]}, None, heeds_layout)[0]


def _names_in_part(names: Iterable[str], suffix: str) -> dict[str, str]:
    """Of the arrays that belong to the training or the test trials, by their names without that."""
    if not suffix:
        return {name: name for name in names if not re.search("_test$|^test_", name)}
    marked = re.compile(f"{suffix}$|^{suffix[1:]}_")
    return {marked.sub("", name): name for name in names if marked.search(name)}


def _trials(
    source: str, arrays: Mapping[str, UserData], training: TrialArrays | None, heeds_layout: bool
) -> tuple[TrialArrays, list[str]]:
    """Also the names of the arrays that went into them."""
    inputs = None if training is None else training.x.shape[2]
    x, y = _checked(source, arrays["x"], arrays["y"], inputs)
    others = {name: values for name, values in arrays.items() if name not in ("x", "y")}
    masks: list[str] = []
    wait_number = 0
    if heeds_layout:
        refuse_time_first(source, y)
        scored, masks = scored_steps(source, others, y)
        y = np.where(scored, y, -1)
        wait_number = training.wait_number if training else number_of_waiting(source, y)
    if wait_number and (y == 0).any():
        raise InputError(
            f"{source}: the training trials count their actions from 1, and these from 0."
        )
    y = np.where(y < 0, y, y - wait_number)
    if (trial := first_true((y < 0).all(1))) is not None:
        raise InputError(f"{source}: no step of trial {trial} is scored.")
    labels = {
        name: np.ravel(values)
        for name, values in others.items()
        if values.size == len(x) and name not in masks
    }
    return TrialArrays(x, y, labels, wait_number), ["x", "y", *masks, *labels]


def checked_inputs(source: str, values: UserData, inputs: int | None) -> np.ndarray:
    """NaN may pad a trial's end, and there the last inputs are held."""
    x = _numbers(source, "x", values)
    if x.ndim != 3 or not x.size or x.shape[2] != (inputs or x.shape[2]):
        raise InputError(
            f"{source}: x has shape {list(x.shape)}, not [trials, steps, {inputs or 'inputs'}]."
        )
    steps = _lengths(x)
    x = np.take_along_axis(x, np.minimum(np.arange(x.shape[1]), steps[:, None] - 1)[..., None], 1)
    if (place := first_true_cell(~np.isfinite(x))) is not None:
        raise InputError(f"{source}: x{list(place)} is {x[place]}. NaN may only pad a trial's end.")
    return x


def _lengths(x: np.ndarray) -> np.ndarray:
    return x.shape[1] - np.isnan(x).all(2)[:, ::-1].argmin(1)


def _numbers(source: str, name: str, values: UserData) -> np.ndarray:
    try:
        return np.ma.filled(
            np.ma.asarray(values.numpy(force=True) if hasattr(values, "detach") else values, float),
            np.nan,
        )
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{source}: {name} must be a rectangular array of numbers. Pad shorter trials with NaN."
        ) from error


def _checked(
    source: str, given: UserData, actions: UserData, inputs: int | None
) -> tuple[np.ndarray, np.ndarray]:
    padded = _numbers(source, "x", given)
    x = checked_inputs(source, padded, inputs)
    y = _numbers(source, "y", actions)
    y = y[..., 0] if y.shape[2:] == (1,) else y
    if y.shape != x.shape[:2]:
        raise InputError(
            f"{source}: x has shape {list(x.shape)} as [trials, steps, inputs], so y must be "
            f"{list(x.shape[:2])}, the right action at each step. It is {list(y.shape)}."
        )
    ended = np.arange(y.shape[1]) >= _lengths(padded)[:, None]
    y = np.where(np.isnan(y) | (y < 0) | ended, -1, y)
    if (place := first_true_cell((y >= _MOST_ACTIONS) | (np.nan_to_num(y) % 1 != 0))) is not None:
        raise InputError(
            f"{source}: y{list(place)} is {y[place]:g}, but an action is a whole number "
            f"below {_MOST_ACTIONS}. For a quantity in time, see experiment=trajectory."
        )
    return x, y.astype(np.int64)
