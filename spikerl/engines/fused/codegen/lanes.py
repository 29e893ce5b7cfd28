"""A Numba type for one float32 in each of LANES episodes, and the kernel's other intrinsics."""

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


def data_pointer(context: Any, builder: Any, array_type: Any, array: Any) -> Any:
    return context.make_array(array_type)(context, builder, array).data


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """LANES values from a flat index into a contiguous array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        base = data_pointer(context, builder, array, args[0])
        return VectorMath(builder, LANES).load(base, args[1])

    return lanes(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        base = data_pointer(context, builder, array, args[0])
        VectorMath(builder, LANES).store(base, args[1], args[2])

    return types.none(array, types.intp, lanes), emit


@intrinsic
def splat(_: Any, scalar: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return VectorMath(builder, LANES).splat(args[0])

    return lanes(types.float32), emit


@intrinsic
def multiply_add(_: Any, x: Any, y: Any, addend: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = VectorMath(builder, LANES)
        return vector.add(vector.multiply(args[0], args[1]), args[2])

    return lanes(lanes, lanes, lanes), emit


@intrinsic
def nonzero_lanes(_: Any, x: Any) -> Any:
    """An integer with one bit set for each lane that is not zero."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = VectorMath(builder, LANES)
        return builder.zext(vector.bit_mask(vector.unequal(args[0], 0.0)), ir.IntType(64))

    return types.int64(lanes), emit


@intrinsic
def lane_sum(_: Any, x: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total, half = args[0], LANES // 2
        while half:
            order = ir.Constant(ir.VectorType(INT, LANES), [lane ^ half for lane in range(LANES)])
            total = builder.fadd(total, builder.shuffle_vector(total, total, order))
            half //= 2
        return builder.extract_element(total, INT(0))

    return types.float32(lanes), emit


@intrinsic
def take_ticket(_: Any, counter: Any) -> Any:
    """Atomically increment counter[0] and return what it was."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        base = data_pointer(context, builder, counter, args[0])
        return builder.atomic_rmw("add", base, ir.IntType(64)(1), "monotonic")

    return types.int64(counter), emit


@intrinsic
def call_program(_: Any, address: Any, memory: Any, offsets: Any, count: Any) -> Any:
    """Call a function made by `compile_program`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        values = [
            data_pointer(context, builder, memory, args[1]),
            data_pointer(context, builder, offsets, args[2]),
            args[3],
        ]
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), values)

    return types.none(types.intp, memory, offsets, types.intp), emit
