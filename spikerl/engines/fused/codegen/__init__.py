"""From traced equations to vector machine code."""

from spikerl.engines.fused.codegen.compiling import (
    INTERLEAVE,
    compile_kernel,
    compile_program,
    helper,
    inlined,
)
from spikerl.engines.fused.codegen.lanes import (
    Emitted,
    call_program,
    emitted,
    lane_sum,
    lanes_below,
    load,
    multiply_add,
    nonzero_lanes,
    splat,
    store,
    take_ticket,
)
from spikerl.engines.fused.codegen.numba_internals import cgutils, trailing_zeros
from spikerl.engines.fused.codegen.vector_math import LANES, REGISTER, VectorMath
