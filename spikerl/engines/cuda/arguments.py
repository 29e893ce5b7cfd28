"""The kernel's one argument, laid out as `struct Arguments` in kernel.cu declares it."""

import ctypes
import functools
import re
from collections.abc import Mapping
from typing import NamedTuple

import torch
from torch import Tensor

from spikerl.engines.cuda.source import KERNEL

Arguments = Mapping[str, Tensor | float | None]  # by field. One that is left out is null, or 0

_NUMBERS = {
    "int": ctypes.c_int32,
    "long long": ctypes.c_int64,
    "unsigned long long": ctypes.c_uint64,
    "float": ctypes.c_float,
    "double": ctypes.c_double,
}
_TENSORS = {"int": torch.int32, "float": torch.float32, "double": torch.float64}


class Launch(NamedTuple):
    blocks: int
    threads: int  # of each
    arguments: Arguments


def packed(arguments: Arguments, device: torch.device) -> ctypes.Structure:
    """It points into the tensors, and does not keep them alive."""
    structure = _structure()()
    for name, value in arguments.items():
        kind, is_pointer = _fields()[name]
        if value is None:
            continue
        if not is_pointer:
            setattr(structure, name, value)
            continue
        # A kernel would read anything else as garbage, or crash the device.
        assert isinstance(value, Tensor) and value.is_contiguous(), name
        assert (value.dtype, value.device) == (_TENSORS[kind], device), name
        setattr(structure, name, value.data_ptr())
    return structure


@functools.cache
def _fields() -> dict[str, tuple[str, bool]]:
    """Each one's type of number, and whether it is a pointer to such."""
    declaration = KERNEL.read_text(encoding="utf-8").split("struct Arguments {")[1].split("};")[0]
    found = re.findall(r"(?m)^ +(?:const )?([a-z ]+)(\*?) (\w+);", declaration)
    return {name: (kind, bool(star)) for kind, star, name in found}


@functools.cache
def _structure() -> type[ctypes.Structure]:
    fields = [
        (name, ctypes.c_void_p if is_pointer else _NUMBERS[kind])
        for name, (kind, is_pointer) in _fields().items()
    ]
    return type("Arguments", (ctypes.Structure,), {"_fields_": fields})
