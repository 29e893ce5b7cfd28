"""A Numba type for a vector of LANES float32, and the kernel's other intrinsics."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from spikerl.engines.fused.codegen.vector_math import FLOAT, INT, LANES, VectorMath

# What an intrinsic returns to Numba: its signature, and a function that writes its code.
Emitted = tuple[types.Type, Callable[..., ir.Value | None]]


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


lanes = LanesType()


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: object, numba_type: LanesType) -> None:
        super().__init__(manager, numba_type, ir.VectorType(FLOAT, LANES))


def emitted(
    signature: types.Type, emit: Callable[..., ir.Value | None], width: int = LANES
) -> Emitted:
    """For an intrinsic to return. `emit` gets a VectorMath, and each array as a pointer."""

    def generate(
        context: Any, builder: ir.IRBuilder, _: object, values: list[ir.Value]
    ) -> ir.Value | None:
        arguments = [
            context.make_array(kind)(context, builder, x).data if type(kind) is types.Array else x
            for kind, x in zip(signature.args, values, strict=True)
        ]
        return emit(VectorMath(builder, width), *arguments)

    return signature, generate


@intrinsic
def load(_: object, array: types.Array, index: types.Integer) -> Emitted:
    """LANES values from a flat index into a contiguous array."""
    return emitted(lanes(array, types.intp), VectorMath.load)


@intrinsic
def store(_: object, array: types.Array, index: types.Integer, value: LanesType) -> Emitted:
    return emitted(types.none(array, types.intp, lanes), VectorMath.store)


@intrinsic
def splat(_: object, scalar: types.Float) -> Emitted:
    return emitted(lanes(types.float32), VectorMath.splat)


@intrinsic
def multiply_add(_: object, x: LanesType, y: LanesType, addend: LanesType) -> Emitted:
    return emitted(lanes(lanes, lanes, lanes), lambda v, x, y, z: v.add(v.multiply(x, y), z))


@intrinsic
def nonzero_lanes(_: object, x: LanesType) -> Emitted:
    """An integer with one bit set for each lane that is not zero."""
    return emitted(types.int64(lanes), lambda v, x: v.bit_mask(v.unequal(x, 0.0)))


@intrinsic
def lanes_below(_: object, x: LanesType, limit: LanesType) -> Emitted:
    """The same for each lane that is less than the limit's."""
    return emitted(types.int64(lanes, lanes), lambda v, x, y: v.bit_mask(v.less(x, y)))


@intrinsic
def lane_sum(_: object, x: LanesType) -> Emitted:
    def emit(vector: VectorMath, total: ir.Value) -> ir.Value:
        for half in (8, 4, 2, 1):
            order = (lane ^ half for lane in range(LANES))
            total = vector.builder.fadd(total, vector.shuffle(total, total, order))
        return vector.builder.extract_element(total, INT(0))

    return emitted(types.float32(lanes), emit)


@intrinsic
def take_ticket(_: object, counter: types.Array) -> Emitted:
    """Atomically increment counter[0] and return what it was."""
    signature = types.int64(counter)
    one = ir.IntType(64)(1)
    return emitted(signature, lambda v, at: v.builder.atomic_rmw("add", at, one, "monotonic"))


@intrinsic
def call_program(
    _: object,
    address: types.Integer,
    memory: types.Array,
    offsets: types.Array,
    count: types.Integer,
) -> Emitted:
    """Call a function made by `compile_program`."""

    def emit(vector: VectorMath, address: ir.Value, *values: ir.Value) -> None:
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        vector.builder.call(vector.builder.inttoptr(address, kind.as_pointer()), values)

    return emitted(types.none(types.intp, memory, offsets, types.intp), emit)
