"""The two innermost loops over a segment's synapses, unrolled so that sums stay in registers."""

import functools
import itertools
from typing import Any

from numba import types
from numba.extending import intrinsic

from spikerl.engines.fused.codegen import LANES, REGISTER, VectorMath, cgutils, emitted
from spikerl.engines.fused.kernel.arguments import DENSE_ROWS, UNROLL


class _Emitter:
    """Its loads and stores reach `width` of a block's `lanes`, from `lane` on."""

    def __init__(self, builder: Any, index: Any, lanes: int, lane: int, width: int) -> None:
        self.builder, self.index, self.lanes = builder, index, lanes
        self.vector, self.lane = VectorMath(builder, width), lane

    def at(self, base: Any, offset: Any, stride: int = 1) -> Any:
        offset = self.index(offset) if isinstance(offset, int) else offset
        return self.builder.gep(base, [self.builder.mul(offset, self.index(stride))])

    def load(self, base: Any, vectors: int = 0) -> Any:
        return self.vector.load(base, self.index(vectors * self.lanes + self.lane))

    def store(self, base: Any, vectors: int, value: Any) -> None:
        self.vector.store(base, self.index(vectors * self.lanes + self.lane), value)

    def source(self, plane: Any, sources: Any, k: int) -> Any:
        offset = self.builder.load(self.at(sources, k))
        return self.at(plane, self.builder.sext(offset, self.index))

    def accumulator(self, value: Any) -> Any:
        return cgutils.alloca_once_value(self.builder, value)

    def multiply_add(self, total: Any, x: Any, y: Any) -> None:
        product = self.vector.multiply(x, y)
        self.builder.store(self.vector.add(product, self.builder.load(total)), total)

    def each_group(self, start: Any, end: Any, size: int = UNROLL) -> Any:
        return cgutils.for_range_slice(self.builder, start, end, self.index(size))


def _for_each_shape(emit: Any, vector: VectorMath, rows: Any, lanes: Any, *arguments: Any) -> None:
    builder, index = vector.builder, rows.type
    for row_count, lane_count in itertools.product((1, DENSE_ROWS), (1, LANES)):
        pairs = (rows, index(row_count)), (lanes, index(lane_count))
        with builder.if_then(builder.and_(*(builder.icmp_signed("==", *pair) for pair in pairs))):
            width = min(lane_count, LANES if row_count == 1 else REGISTER)  # dense sums fill them
            for lane in range(0, lane_count, width):
                emit(_Emitter(builder, index, lane_count, lane, width), row_count, *arguments)


@intrinsic
def segment_conductance(
    _: Any, rows: Any, lanes: Any, memory: Any, target: Any, receptor: Any, sources: Any,
    weights: Any, shift: Any, start: Any, end: Any,
) -> Any:  # fmt: skip
    """memory[target + row] += the sum over sources of weight times memory[receptor + source]."""

    def emit(e: _Emitter, rows: int, *arguments: Any) -> None:
        memory, target, receptor, sources, weights, shift, start, end = arguments
        target, receptor = e.at(memory, target), e.at(memory, receptor)
        chains = UNROLL if rows == 1 else 2  # independent sums, to hide an addition's latency
        zero = e.vector.constant(0.0)
        totals = [[e.accumulator(zero) for _ in range(chains)] for _ in range(rows)]
        with e.each_group(start, end) as (first, _):
            group_weights = e.at(e.at(weights, shift), first, rows)
            for k in range(UNROLL):
                value = e.load(e.source(receptor, e.at(sources, first), k))
                for row in range(rows):
                    weight = e.vector.splat(e.builder.load(e.at(group_weights, k * rows + row)))
                    e.multiply_add(totals[row][k % chains], weight, value)
        for row in range(rows):
            total = e.load(target, row)
            for partial in totals[row]:
                total = e.vector.add(total, e.builder.load(partial))
            e.store(target, row, total)

    index = types.intp
    signature = types.none(index, index, memory, index, index, sources, weights, *[index] * 3)
    return emitted(signature, functools.partial(_for_each_shape, emit))


@intrinsic
def segment_eligibility(
    _: Any, rows: Any, lanes: Any, eligibility: Any, memory: Any, factors: Any, receptors: Any,
    plane: Any, frame: Any, steps: Any, sources: Any, shift: Any, start: Any, end: Any,
) -> Any:  # fmt: skip
    """eligibility[slot] += the sum over steps of the row's factor times the source's receptor."""

    def emit(e: _Emitter, rows: int, *arguments: Any) -> None:
        eligibility, memory, factors, receptors, plane, frame, steps, sources = arguments[:-3]
        shift, start, end = arguments[-3:]
        factors, receptors = e.at(memory, factors), e.at(memory, receptors)
        group = UNROLL * e.vector.width // LANES if e.lanes > 1 else 2
        with e.each_group(start, end, group) as (first, _):
            slots = e.at(e.at(eligibility, shift, e.lanes), first, rows * e.lanes)
            totals = [e.accumulator(e.load(slots, slot)) for slot in range(group * rows)]
            histories = [e.source(receptors, e.at(sources, first), k) for k in range(group)]
            with cgutils.for_range(e.builder, steps) as step:
                offset, past = (e.builder.mul(step.index, size) for size in (plane, frame))
                posts = [e.load(e.at(factors, offset), row) for row in range(rows)]
                for k, history in enumerate(histories):
                    value = e.load(e.at(history, past))
                    for row in range(rows):
                        e.multiply_add(totals[k * rows + row], posts[row], value)
            for slot, total in enumerate(totals):
                e.store(slots, slot, e.builder.load(total))

    index = types.intp
    signature = types.none(index, index, eligibility, memory, *[index] * 5, sources, *[index] * 3)
    return emitted(signature, functools.partial(_for_each_shape, emit))
