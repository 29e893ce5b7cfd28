"""Compiles with Numba, under cache names that change whenever the machine code would."""

import contextlib
import functools
import hashlib
import pickle
from collections.abc import Callable, Iterable
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from spikerl.engines.fused.codegen.lanes import Emitted
from spikerl.engines.fused.codegen.numba_internals import NO_REFERENCE_COUNTS, PROCESSOR, cgutils
from spikerl.engines.fused.codegen.vector_math import REGISTER, VectorMath
from spikerl.models.tracing import Program

_SIGNATURE = types.void(types.CPointer(types.float32), types.CPointer(types.intp), types.intp)

# Registers that each value of a program fills: more of them hide latency, until they run out.
INTERLEAVE = 4

# For functions that only compiled code calls; leaving out their wrappers shortens compilation.
_OPTIONS = {"error_model": "numpy", **NO_REFERENCE_COUNTS}
_HELPER = {
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "fastmath": {"contract"},  # so that scalar sums round as those of vectors do
    **_OPTIONS,
}
helper = numba.njit(**_HELPER)
inlined = numba.njit(**_HELPER, forceinline=True)  # for those that every step calls


def compile_kernel(function: Callable[..., None]) -> Any:
    """An allocation-free njit function that releases the GIL and is cached on disk."""
    return _cached(functools.partial(numba.njit, nogil=True), _renamed(function))


@functools.cache
def compile_program(program: Program, width: int = INTERLEAVE * REGISTER) -> Any:
    """A C function (memory, offsets, count) that runs the program on `count` elements.

    `offsets` says where in `memory` each argument starts, and then each result. A result may
    overwrite an argument. `count` is a multiple of `width`.
    """
    return compile_emitted(functools.partial(_emit, program, width), repr((program, width)))


def compile_emitted(emit: Callable[..., None], content: str) -> Any:
    """Any C function (memory, integers, count). `emit` takes a builder and those, and writes it.

    `content` is all that its code depends on, outside this package.
    """

    def generate(_context: object, builder: ir.IRBuilder, _: object, args: list[ir.Value]) -> None:
        emit(builder, *args)

    @intrinsic
    def body(_: object, memory: types.Type, offsets: types.Type, count: types.Type) -> Emitted:
        return _SIGNATURE, generate

    function = _renamed(_run_program, content, _program_body=body)
    return _cached(functools.partial(numba.cfunc, _SIGNATURE), function)


def _cached(decorator: Callable[..., Any], function: FunctionType) -> Any:
    try:
        _remove_broken_cache_files(function)
        return decorator(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # nowhere to write: compile in each process
        return decorator(**_OPTIONS)(function)


def _remove_broken_cache_files(function: FunctionType) -> None:
    """A full disk or a crash leaves them empty or cut short, and Numba would raise on each run."""
    folder = Path(numba.njit(cache=True)(function).stats.cache_path)
    for path in folder.glob(f"*.{function.__name__}-*.nb[ic]"):
        with contextlib.suppress(OSError):
            if not path.read_bytes().endswith(pickle.STOP):
                path.unlink()


_program_body: Any = None  # each copy of _run_program gets its own


def _run_program(memory: object, offsets: object, count: int) -> None:
    _program_body(memory, offsets, count)


def _emit(
    program: Program,
    width: int,
    builder: ir.IRBuilder,
    memory: ir.Value,
    offsets: ir.Value,
    count: ir.Value,
) -> None:
    vector = VectorMath(builder, width)
    index = count.type
    vector.align_stack()
    arguments = sum(instruction[0] == "argument" for instruction in program.instructions)
    planes = [
        builder.gep(memory, [builder.load(builder.gep(offsets, [index(position)]))])
        for position in range(arguments + len(program.results))
    ]
    with cgutils.for_range_slice(builder, index(0), count, index(vector.width)) as (at, _):
        results = emit_program(vector, program, (vector.load(x, at) for x in planes[:arguments]))
        for plane, result in zip(planes[arguments:], results, strict=True):
            vector.store(plane, at, vector.number(result))


def emit_program(
    vector: VectorMath, program: Program, arguments: Iterable[ir.Value]
) -> list[ir.Value]:
    """Writes its instructions, and returns its results."""
    given = list(arguments)
    values: list[ir.Value] = []
    for operation, *operands in program.instructions:
        if operation == "argument":
            values.append(given[operands[0]])
        elif operation == "constant":
            values.append(vector.constant(operands[0]))
        else:
            values.append(getattr(vector, operation)(*(values[k] for k in operands)))
    return [values[result] for result in program.results]


def _renamed(function: Callable[..., None], content: str = "", **names: object) -> FunctionType:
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
