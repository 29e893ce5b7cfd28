"""A Numba type for a vector of LANES float32, and the kernel's other intrinsics."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from spikerl.engines.fused.codegen.vector_math import FLOAT, INT, LANES, VectorMath


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


lanes = LanesType()


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, ir.VectorType(FLOAT, LANES))


def emitted(signature: Any, emit: Callable[..., Any], width: int = LANES) -> tuple[Any, Any]:
    """For an intrinsic to return. `emit` gets a VectorMath, and each array as a pointer."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        arguments = [
            context.make_array(kind)(context, builder, x).data if type(kind) is types.Array else x
            for kind, x in zip(signature.args, values, strict=True)
        ]
        return emit(VectorMath(builder, width), *arguments)

    return signature, generate


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """LANES values from a flat index into a contiguous array."""
    return emitted(lanes(array, types.intp), VectorMath.load)


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    return emitted(types.none(array, types.intp, lanes), VectorMath.store)


@intrinsic
def splat(_: Any, scalar: Any) -> Any:
    return emitted(lanes(types.float32), VectorMath.splat)


@intrinsic
def multiply_add(_: Any, x: Any, y: Any, addend: Any) -> Any:
    return emitted(lanes(lanes, lanes, lanes), lambda v, x, y, z: v.add(v.multiply(x, y), z))


@intrinsic
def nonzero_lanes(_: Any, x: Any) -> Any:
    """An integer with one bit set for each lane that is not zero."""
    return emitted(types.int64(lanes), lambda v, x: v.bit_mask(v.unequal(x, 0.0)))


@intrinsic
def lanes_below(_: Any, x: Any, limit: Any) -> Any:
    """The same for each lane that is less than the limit's."""
    return emitted(types.int64(lanes, lanes), lambda v, x, y: v.bit_mask(v.less(x, y)))


@intrinsic
def lane_sum(_: Any, x: Any) -> Any:
    def emit(vector: VectorMath, total: Any) -> Any:
        for half in (8, 4, 2, 1):
            order = (lane ^ half for lane in range(LANES))
            total = vector.builder.fadd(total, vector.shuffle(total, total, order))
        return vector.builder.extract_element(total, INT(0))

    return emitted(types.float32(lanes), emit)


@intrinsic
def take_ticket(_: Any, counter: Any) -> Any:
    """Atomically increment counter[0] and return what it was."""
    signature, one = types.int64(counter), ir.IntType(64)(1)
    return emitted(signature, lambda v, at: v.builder.atomic_rmw("add", at, one, "monotonic"))


@intrinsic
def call_program(_: Any, address: Any, memory: Any, offsets: Any, count: Any) -> Any:
    """Call a function made by `compile_program`."""

    def emit(vector: VectorMath, address: Any, *values: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        vector.builder.call(vector.builder.inttoptr(address, kind.as_pointer()), values)

    return emitted(types.none(types.intp, memory, offsets, types.intp), emit)
