"""Small helpers for arrays and tensors."""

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
    sizes, rows = group.bincount(), group.view(-1, *[1] * (values.ndim - 1))
    index, sums = rows.expand_as(values), values.new_zeros(len(sizes), *values.shape[1:])
    return sums.scatter_add_(0, index, values).gather(0, index) / sizes.take(rows)


def first_true(mask: Any) -> Any:
    """Where an array is first true: an index, a tuple of them for a matrix, or None."""
    found = np.argwhere(np.asarray(mask))
    return None if not len(found) else int(found[0, 0]) if mask.ndim == 1 else tuple(found[0])
