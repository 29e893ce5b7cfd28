"""The two innermost loops over a segment's synapses, unrolled so that sums stay in registers.

Each is an intrinsic: Numba calls it with its arguments' types, and its `emit` writes the loop.
"""

import functools
import itertools
from collections.abc import Callable
from contextlib import AbstractContextManager

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from spikerl.engines.fused.codegen import LANES, REGISTER, Emitted, VectorMath, cgutils, emitted
from spikerl.engines.fused.kernel.arguments import DENSE_ROWS, UNROLL


class _Emitter:
    """Its loads and stores reach `width` of a block's `lanes`, from `lane` on."""

    def __init__(
        self, builder: ir.IRBuilder, index: ir.IntType, lanes: int, lane: int, width: int
    ) -> None:
        self.builder = builder
        self.index = index
        self.lanes = lanes
        self.lane = lane
        self.vector = VectorMath(builder, width)

    def at(self, base: ir.Value, offset: ir.Value | int, stride: int = 1) -> ir.Value:
        offset = self.index(offset) if isinstance(offset, int) else offset
        return self.builder.gep(base, [self.builder.mul(offset, self.index(stride))])

    def load(self, base: ir.Value, row: int = 0) -> ir.Value:
        return self.vector.load(base, self.index(row * self.lanes + self.lane))

    def store(self, base: ir.Value, row: int, value: ir.Value) -> None:
        self.vector.store(base, self.index(row * self.lanes + self.lane), value)

    def source(self, frame: ir.Value, sources: ir.Value, k: int) -> ir.Value:
        """A pointer to the receptor of source k."""
        offset = self.builder.load(self.at(sources, k))
        return self.at(frame, self.builder.sext(offset, self.index))

    def accumulator(self, value: ir.Value) -> ir.Value:
        return cgutils.alloca_once_value(self.builder, value)

    def multiply_add(self, total: ir.Value, x: ir.Value, y: ir.Value) -> None:
        product = self.vector.multiply(x, y)
        self.builder.store(self.vector.add(product, self.builder.load(total)), total)

    def in_steps(
        self, start: ir.Value, end: ir.Value, size: int
    ) -> AbstractContextManager[tuple[ir.Value, ir.Value]]:
        return cgutils.for_range_slice(self.builder, start, end, self.index(size))


def _for_each_shape(
    emit: Callable[..., None],
    vector: VectorMath,
    rows: ir.Value,
    lanes: ir.Value,
    *arguments: ir.Value,
) -> None:
    """Write the loop once for each number of rows and of lanes that there can be."""
    builder = vector.builder
    index = rows.type
    for row_count, lane_count in itertools.product((1, DENSE_ROWS), (1, LANES)):
        has_rows = builder.icmp_signed("==", rows, index(row_count))
        has_lanes = builder.icmp_signed("==", lanes, index(lane_count))
        with builder.if_then(builder.and_(has_rows, has_lanes)):
            width = min(lane_count, LANES if row_count == 1 else REGISTER)  # dense sums fill them
            for lane in range(0, lane_count, width):
                emit(_Emitter(builder, index, lane_count, lane, width), row_count, *arguments)


def _signature(*arguments: types.Type) -> types.Type:
    """Arrays keep their type, and all else is an index."""
    return types.none(
        *(each if isinstance(each, types.Array) else types.intp for each in arguments)
    )


@intrinsic
def segment_sum(
    _: object,
    rows: types.Integer,
    lanes: types.Integer,
    memory: types.Array,
    target: types.Integer,
    frame: types.Integer,
    sources: types.Array,
    weights: types.Array,
    shift: types.Integer,
    start: types.Integer,
    end: types.Integer,
) -> Emitted:
    """memory[target + row] += the sum over sources of weight times memory[frame + source]."""

    def emit(code: _Emitter, rows: int, *arguments: ir.Value) -> None:
        memory, target, frame, sources, weights, shift, start, end = arguments
        target = code.at(memory, target)
        frame = code.at(memory, frame)
        chains = UNROLL if rows == 1 else 2  # independent sums, to hide an addition's latency
        zero = code.vector.constant(0.0)
        totals = [[code.accumulator(zero) for _ in range(chains)] for _ in range(rows)]
        with code.in_steps(start, end, UNROLL) as (first, _):
            slots = code.at(code.at(weights, shift), first, rows)
            for k in range(UNROLL):
                receptor = code.load(code.source(frame, code.at(sources, first), k))
                for row in range(rows):
                    weight = code.vector.splat(code.builder.load(code.at(slots, k * rows + row)))
                    code.multiply_add(totals[row][k % chains], weight, receptor)
        for row in range(rows):
            total = code.load(target, row)
            for chain in totals[row]:
                total = code.vector.add(total, code.builder.load(chain))
            code.store(target, row, total)

    signature = _signature(rows, lanes, memory, target, frame, sources, weights, shift, start, end)
    return emitted(signature, functools.partial(_for_each_shape, emit))


@intrinsic
def segment_eligibility(
    _: object,
    rows: types.Integer,
    lanes: types.Integer,
    eligibility: types.Array,
    memory: types.Array,
    factors: types.Integer,
    frame: types.Integer,
    plane_size: types.Integer,
    frame_size: types.Integer,
    steps: types.Integer,
    sources: types.Array,
    shift: types.Integer,
    start: types.Integer,
    end: types.Integer,
) -> Emitted:
    """eligibility[slot] += the sum over steps of the row's factor times the source's receptor."""

    def emit(code: _Emitter, rows: int, *arguments: ir.Value) -> None:
        eligibility, memory, factors, frame, plane_size, frame_size, steps, *segment = arguments
        sources, shift, start, end = segment
        factors = code.at(memory, factors)
        frame = code.at(memory, frame)
        at_once = UNROLL * code.vector.width // LANES if code.lanes > 1 else 2  # sources
        with code.in_steps(start, end, at_once) as (first, _):
            slots = code.at(code.at(eligibility, shift, code.lanes), first, rows * code.lanes)
            totals = [code.accumulator(code.load(slots, slot)) for slot in range(at_once * rows)]
            histories = [code.source(frame, code.at(sources, first), k) for k in range(at_once)]
            with cgutils.for_range(code.builder, steps) as step:
                planes_on = code.builder.mul(step.index, plane_size)
                frames_on = code.builder.mul(step.index, frame_size)
                row_factors = [code.load(code.at(factors, planes_on), row) for row in range(rows)]
                for k, history in enumerate(histories):
                    receptor = code.load(code.at(history, frames_on))
                    for row in range(rows):
                        code.multiply_add(totals[k * rows + row], row_factors[row], receptor)
            for slot, total in enumerate(totals):
                code.store(slots, slot, code.builder.load(total))

    chunk = factors, frame, plane_size, frame_size, steps
    signature = _signature(rows, lanes, eligibility, memory, *chunk, sources, shift, start, end)
    return emitted(signature, functools.partial(_for_each_shape, emit))
