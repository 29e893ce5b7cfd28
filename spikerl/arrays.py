"""Small helpers for arrays and tensors."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from spikerl.errors import InputError


def as_tensor(name: str, values: Any, dtype: torch.dtype | None = None) -> Tensor:
    """A tensor from one, an array (even a reversed or read-only view), a frame or nested lists."""
    if isinstance(values, Tensor):
        return values if dtype in (None, values.dtype) else values.to(dtype)
    try:
        return torch.from_numpy(np.array(values, order="C")).to(dtype=dtype)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{name} must be a rectangular array of numbers: {error}") from error


def group_means(values: Tensor, group: Tensor) -> Tensor:
    """For each row, the mean of the rows that have its index in `group`."""
    sizes = group.bincount()
    sums = values.new_zeros(len(sizes), *values.shape[1:]).index_add_(0, group, values)
    return (sums / sizes.view(-1, *[1] * (values.ndim - 1))).index_select(0, group)


def first_true(mask: Any) -> Any:
    """Where an array is first true: an index, a tuple of them for a matrix, or None."""
    found = np.argwhere(np.asarray(mask))
    return None if not len(found) else int(found[0, 0]) if mask.ndim == 1 else tuple(found[0])


def decayed_sums(values: Tensor, kept: float, backward: bool = False) -> Tensor:
    """Along the second axis: each value plus `kept` times the sum before it, or after it."""
    sums, reach = values.flip(1) if backward else values.clone(), 1
    while reach < sums.shape[1] and kept**reach > 1e-12:  # each pass doubles how far it reaches
        sums[:, reach:] += kept**reach * sums[:, :-reach]
        reach *= 2
    return sums.flip(1) if backward else sums


def is_blank(value: Any) -> bool:
    """Whether it is None, NaN, or one of pandas' missing values."""
    return str(value) in ("None", "nan", "<NA>", "NaT")


def steps_in(duration: float, step: float) -> int:
    """How many it takes to cover the duration, where rounding alone does not add one."""
    return math.ceil(duration / step - 1e-6)


def clock_type(latest: float) -> type:
    """For times up to so many ms. float32 resolves them to 0.001 ms only for some seconds."""
    return np.float32 if latest <= 8192 else np.float64
