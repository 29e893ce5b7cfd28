"""Trials as arrays: x [trials, steps, inputs], and the right actions y [trials, steps]."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from spikerl.arrays import UserData, first_true, first_true_cell
from spikerl.data.archives import read_arrays
from spikerl.errors import InputError

_MOST_ACTIONS = 100


class TrialArrays(NamedTuple):
    x: np.ndarray
    y: np.ndarray  # -1 where a step is not scored
    labels: Mapping[str, np.ndarray]  # any other array with one value for each trial


def read_trials(path: Path, inputs: int | None = None) -> tuple[TrialArrays, TrialArrays | None]:
    """x and y, or x_train and y_train; and any x_test and y_test."""
    arrays = read_arrays(path)

    def part(suffix: str) -> TrialArrays:
        if not {f"x{suffix}", f"y{suffix}"} <= arrays.keys():
            raise InputError(
                f"{path} must hold x{suffix} and y{suffix}; it holds {sorted(arrays)}."
            )
        x, y = _checked(str(path), arrays[f"x{suffix}"], arrays[f"y{suffix}"], inputs)
        own = {
            name.removesuffix(suffix): values
            for name, values in arrays.items()
            if name.endswith(suffix)
        }
        return TrialArrays(
            x,
            y,
            {k: np.ravel(v) for k, v in own.items() if v.size == len(x) and k not in ("x", "y")},
        )

    training = part("_train" if "x_train" in arrays else "")
    inputs = training.x.shape[2]
    return training, part("_test") if "x_test" in arrays else None


def trials_from_python(data: UserData) -> TrialArrays:
    if not (isinstance(data, tuple | list) and len(data) == 2):
        raise InputError("The data must be (x, y).")
    return TrialArrays(*_checked("The data", data[0], data[1], None), {})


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
    if (trial := first_true((y < 0).all(1))) is not None:
        raise InputError(f"{source}: no step of trial {trial} is scored.")
    waits = (y == 0).mean(0), (y == 0).mean(1)
    if (y > 0).any() and len(y) > 4 and waits[0].std() < 1e-9 < waits[1].std():
        raise InputError(
            f"{source}: whether to wait changes from trial to trial, and never within one. The "
            "axes look like [steps, trials], as NeuroGym's Dataset has them: swap the first two."
        )
    return x, y.astype(np.int64)
