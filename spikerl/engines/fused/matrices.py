"""Matrix products whose every sum has one order, whatever the sizes or the thread count."""

import ctypes
import math

import numpy as np

from spikerl.arrays import Floats, round_up
from spikerl.engines.fused.codegen import LANES, compile_kernel, load, multiply_add, splat, store
from spikerl.engines.fused.threads import Threads


def aligned(shape: tuple[int, ...], dtype: type = np.float32) -> np.ndarray:
    """An empty array on cache lines of its own: a vector load that straddles two costs double."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    buffer = np.empty(size + 128, np.uint8)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(buffer.data)) % 64
    return np.ndarray(shape, dtype, buffer, start)


def product(left: Floats, right: Floats, threads: Threads) -> Floats:
    """left @ right, with columns of zeros up to a multiple of LANES."""
    inner, columns = right.shape
    padded = np.zeros((inner, round_up(columns, LANES)), np.float32)
    padded[:, :columns] = right
    result = np.empty((len(left), padded.shape[1]), np.float32)
    cost = result.size // LANES * inner
    threads.split(_multiply, len(left), cost, np.ascontiguousarray(left), padded, result)
    return result


@compile_kernel
def _multiply(left: Floats, right: Floats, result: Floats, start: int, end: int) -> None:
    """Six rows at a time, which hides an addition's latency. The last row may be repeated."""
    last = end - 1
    width = right.shape[1]
    for column in range(0, width, LANES):
        for i0 in range(start, end, 6):
            i1 = min(i0 + 1, last)
            i2 = min(i0 + 2, last)
            i3 = min(i0 + 3, last)
            i4 = min(i0 + 4, last)
            i5 = min(i0 + 5, last)
            s0 = s1 = s2 = s3 = s4 = s5 = splat(0.0)
            for k in range(len(right)):
                values = load(right, k * width + column)
                s0 = multiply_add(splat(left[i0, k]), values, s0)
                s1 = multiply_add(splat(left[i1, k]), values, s1)
                s2 = multiply_add(splat(left[i2, k]), values, s2)
                s3 = multiply_add(splat(left[i3, k]), values, s3)
                s4 = multiply_add(splat(left[i4, k]), values, s4)
                s5 = multiply_add(splat(left[i5, k]), values, s5)
            for row, total in ((i0, s0), (i1, s1), (i2, s2), (i3, s3), (i4, s4), (i5, s5)):
                store(result, row * width + column, total)
