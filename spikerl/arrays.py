"""Between users' arrays, tensors and NumPy."""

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


def quick_view(tensor: Tensor) -> Any:
    """The tensor's own memory as a NumPy array or, off the CPU, the tensor itself.

    On a few hundred numbers a NumPy operation costs a fifth of a torch one, and a small network's
    update would otherwise take as long as its simulation. Use only operators that both have.
    """
    if tensor.requires_grad:
        tensor = tensor.detach()
    return tensor.numpy() if tensor.is_cpu else tensor


def part(tensor: Tensor, index: Any) -> Tensor:
    """tensor[index], by way of NumPy where it can, for the same reason."""
    return torch.from_numpy(tensor.numpy()[index]) if tensor.is_cpu else tensor[index]
