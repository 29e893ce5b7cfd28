"""Small helpers for arrays and tensors."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from torch import Tensor

from spikerl.errors import InputError

Indices = NDArray[np.int64]
UserData = Any  # whatever a user hands in: arrays, tensors, frames, lists or quantities
Floats = NDArray[np.float32]
Selection = int | slice | Sequence[int] | np.ndarray | Tensor  # what picks rows


def as_tensor(name: str, values: ArrayLike, dtype: torch.dtype | None = None) -> Tensor:
    """A tensor from one, an array (even a reversed or read-only view), a frame or nested lists."""
    if isinstance(values, Tensor):
        return values if dtype in (None, values.dtype) else values.to(dtype)
    try:
        return torch.from_numpy(np.array(on_host(values), order="C")).to(dtype=dtype)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{name} must be a rectangular array of numbers: {error}") from error


def on_host(values: UserData) -> UserData:
    """With any tensors in it, also within lists, on the CPU and detached, for NumPy to read."""
    if isinstance(values, Tensor):
        return values.detach().cpu()
    if type(values) in (list, tuple) and not {int, float}.issuperset(map(type, values)):
        return type(values)(map(on_host, values))
    return values


def group_means(values: Tensor, group: Tensor) -> Tensor:
    """For each row, the mean of the rows that have its index in `group`."""
    sizes = group.bincount()
    sums = values.new_zeros(len(sizes), *values.shape[1:]).index_add_(0, group, values)
    return (sums / per_row(sizes, values)).index_select(0, group)


def per_row(values: Tensor, like: Tensor) -> Tensor:
    """With axes of length 1 added at its end, so that it broadcasts against `like`."""
    return values.reshape(values.shape + (1,) * (like.ndim - values.ndim))


def first_true(mask: ArrayLike) -> int | None:
    """Where a vector is first true, if anywhere."""
    found = np.flatnonzero(np.asarray(mask))
    return int(found[0]) if len(found) else None


def first_true_cell(mask: ArrayLike) -> tuple[int, ...] | None:
    """The same in an array with several axes."""
    found = np.argwhere(np.asarray(mask))
    return tuple(found[0].tolist()) if len(found) else None


def decayed_sums(values: Tensor, kept: float, backward: bool = False) -> Tensor:
    """Along the second axis: each value plus `kept` times the sum before it, or after it."""
    sums = values.flip(1) if backward else values.clone()
    reach = 1
    while reach < sums.shape[1] and kept**reach > 1e-12:  # each pass doubles how far it reaches
        sums[:, reach:] += kept**reach * sums[:, :-reach]
        reach *= 2
    return sums.flip(1) if backward else sums


def is_blank(value: object) -> bool:
    """Whether it is None, NaN, or one of pandas' missing values."""
    return str(value) in ("None", "nan", "<NA>", "NaT")


def ceil_div(count: int, size: int) -> int:
    """How many parts of this size it takes to hold so many."""
    return (count + size - 1) // size


def round_up(count: int, multiple: int) -> int:
    return ceil_div(count, multiple) * multiple


def steps_in(duration: float, step: float) -> int:
    """How many it takes to cover the duration, where rounding alone does not add one."""
    return math.ceil(duration / step - 1e-6)


def clock_type(latest: float) -> type:
    """For times up to so many ms. float32 resolves them to 0.001 ms only for some seconds."""
    return np.float32 if latest <= 8192 else np.float64
