"""Compiles with Numba, under cache names that change whenever the machine code would."""

import contextlib
import functools
import hashlib
from collections.abc import Callable, Iterable
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from numba import types
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.core.ccallback import CFunc
from numba.extending import intrinsic

from spikerl.engines.fused.codegen.vector_math import PROCESSOR, REGISTER, VectorMath
from spikerl.engines.tracing import Program

_SIGNATURE = types.void(types.CPointer(types.float32), types.CPointer(types.intp), types.intp)

# Registers that each value of a program fills: more of them hide latency, until they run out.
INTERLEAVE = 4

# For functions that only compiled code calls; leaving out their wrappers shortens compilation.
_HELPER = {
    "_nrt": False,
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
helper = numba.njit(**_HELPER)
inlined = numba.njit(**_HELPER, forceinline=True)  # for those that every step calls


class _QuickCache(FunctionCache):
    """Loads code without first importing all that Numba could compile, SciPy's BLAS included."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh = lambda: None  # under Numba's global lock
        try:
            return super().load_overload(sig, target_context)
        finally:
            del target_context.refresh


def _cached(compiled: Any, function: Callable[..., Any]) -> Any:
    with contextlib.suppress(RuntimeError):  # nowhere to write: compile in each process
        compiled._cache = _QuickCache(function)
    return compiled


def compile_kernel(function: Callable[..., Any]) -> Any:
    """An allocation-free njit function that releases the GIL and is cached on disk."""
    function = _renamed(function)
    return _cached(numba.njit(nogil=True, _nrt=False, error_model="numpy")(function), function)


@functools.cache
def compile_program(program: Program) -> Any:
    """A C function (memory, offsets, count) that runs the program on `count` elements.

    `offsets` says where in `memory` each argument starts, and then each result. A result may
    overwrite an argument. `count` is a multiple of INTERLEAVE * LANES.
    """

    @intrinsic
    def body(_: Any, memory: Any, offsets: Any, count: Any) -> Any:
        return _SIGNATURE, lambda _context, builder, _types, args: _emit(program, builder, *args)

    function = _renamed(_run_program, repr(program), _program_body=body)
    signature = _SIGNATURE.args, _SIGNATURE.return_type
    compiled = _cached(CFunc(function, signature, {}, {"_nrt": False}), function)
    compiled.compile()
    return compiled


_program_body: Any = None  # each copy of _run_program gets its own


def _run_program(memory: Any, offsets: Any, count: int) -> None:
    _program_body(memory, offsets, count)


def _emit(program: Program, builder: Any, memory: Any, offsets: Any, count: Any) -> None:
    vector, index = VectorMath(builder, INTERLEAVE * REGISTER), count.type
    vector.align_stack()
    arguments = sum(instruction[0] == "argument" for instruction in program.instructions)
    planes = [
        builder.gep(memory, [builder.load(builder.gep(offsets, [index(position)]))])
        for position in range(arguments + len(program.results))
    ]
    with cgutils.for_range_slice(builder, index(0), count, index(vector.width)) as (at, _):
        values: list[Any] = []
        for operation, *operands in program.instructions:
            if operation == "argument":
                values.append(vector.load(planes[operands[0]], at))
            elif operation == "constant":
                values.append(vector.constant(operands[0]))
            else:
                values.append(getattr(vector, operation)(*(values[k] for k in operands)))
        for plane, result in zip(planes[arguments:], program.results, strict=True):
            vector.store(plane, at, vector.number(values[result]))


def _renamed(function: Callable[..., Any], content: str = "", **names: Any) -> FunctionType:
    """A copy that is named after a hash of `content`, of this package and of the processor.

    Numba's cache notices edits only to the function's own file, and two processes that add
    different entries under one name can swap them. A name for each content avoids both.
    """
    digest = _digest([content.encode(), repr(PROCESSOR).encode(), _source_digest().encode()])
    scope = {**function.__globals__, **names} if names else function.__globals__
    copy = FunctionType(function.__code__, scope)
    copy.__name__ = copy.__qualname__ = f"{function.__name__}_{digest}"
    return copy


@functools.cache
def _source_digest() -> str:
    return _digest(path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))


def _digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:20]
