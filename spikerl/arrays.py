"""A shortcut for the small arrays of the training loop."""

from typing import Any

from torch import Tensor


def quick_view(tensor: Tensor) -> Any:
    """The tensor's own memory as a NumPy array or, off the CPU, the tensor itself.

    On a few hundred numbers a NumPy operation costs a fifth of a torch one, and a small network's
    update would otherwise take as long as its simulation. Use only operators that both have.
    """
    if tensor.requires_grad:
        tensor = tensor.detach()
    return tensor.numpy() if tensor.is_cpu else tensor
