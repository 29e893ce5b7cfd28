"""Gaussian noise: xoshiro128++ (Blackman and Vigna) through the Box-Muller transform.

Each episode owns STREAMS generators, seeded from the batch's seed and the episode's index alone,
so its noise does not depend on threads, on the size of the batch, or on the block's lanes. The
tails end at 6.7 sigma.
"""

from collections.abc import Callable

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from spikerl.engines.fused.codegen import LANES, Emitted, VectorMath, cgutils, emitted, helper
from spikerl.engines.fused.kernel.arguments import Words

STREAMS = 4  # independent chains of arithmetic, enough to hide their latency
WORDS = 4 * STREAMS  # of one episode
AT_ONCE = 64  # numbers of one episode that are made normal together; the last may be spare
# Near-minimax fits in x², for |x| <= 0.5, of sin(pi x) / x and cos(pi x).
_SINE = (-0.55463449, 2.5418984, -5.1671427, 3.141582)
_COSINE = (0.22008017, -1.3320937, 4.0584513, -4.9347955, 1.0)


@helper
def _split_mix(x: np.uint64) -> np.uint64:
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@helper
def seed_streams(state: Words, seed: int, first_episode: int, lanes: int) -> None:
    origin = _split_mix(np.uint64(seed))
    for lane in range(lanes):
        for word in range(WORDS):
            position = np.uint64((first_episode + lane) * WORDS + word + 1)
            bits = _split_mix(origin + position * np.uint64(0x9E3779B97F4A7C15))
            state[word * lanes + lane] = bits >> np.uint64(32)


def _filling(lanes: int) -> Callable[..., None]:
    """The intrinsic for a block of so many lanes."""
    width = STREAMS * lanes

    def emit(
        vector: VectorMath,
        words: ir.Value,
        memory: ir.Value,
        start: ir.Value,
        count: ir.Value,
        deviation: ir.Value,
    ) -> None:
        builder = vector.builder
        index = count.type
        out = vector.builder.gep(memory, [start])
        with cgutils.for_range_slice(builder, index(0), count, index(2 * width)) as (at, _):
            generator = [vector.load(words, index(k * width), vector.ints) for k in range(4)]
            pair = _next_bits(vector, generator), _next_bits(vector, generator)
            for k, word in enumerate(generator):
                vector.store(words, index(k * width), word)
            if lanes > 1:
                pair = _box_muller(vector, *pair, vector.splat(deviation))
            vector.store(out, at, pair[0])
            vector.store(out, builder.add(at, index(width)), pair[1])
        if lanes == 1:
            _transform_in_place(VectorMath(builder, AT_ONCE // 2), out, count, deviation)

    @intrinsic
    def fill_normal(
        _: object,
        state: types.Array,
        memory: types.Array,
        start: types.Integer,
        count: types.Integer,
        deviation: types.Float,
    ) -> Emitted:
        """Fill memory[start : start + count]; count is a multiple of 2 * width."""
        signature = types.none(state, memory, types.intp, types.intp, types.float32)
        return emitted(signature, emit, width)

    return fill_normal


fill_normal = _filling(LANES)
fill_normal_of_one = _filling(1)


def _transform_in_place(
    vector: VectorMath, bits: ir.Value, count: ir.Value, deviation: ir.Value
) -> None:
    """One episode's streams fill only part of a register, so several draws are joined."""
    builder = vector.builder
    index = count.type
    order = np.arange(AT_ONCE).reshape(-1, 2, STREAMS).transpose(1, 0, 2).reshape(2, -1)
    with cgutils.for_range_slice(builder, index(0), count, index(AT_ONCE)) as (at, _):
        places = at, builder.add(at, index(vector.width))
        first, second = (vector.load(bits, place, vector.ints) for place in places)
        radial, angular = (vector.shuffle(first, second, own) for own in order)
        pair = _box_muller(vector, radial, angular, vector.splat(deviation))
        for place, own in zip(places, order.ravel().argsort().reshape(2, -1), strict=True):
            vector.store(bits, place, vector.shuffle(*pair, own))


def _next_bits(vector: VectorMath, s: list[ir.Value]) -> ir.Value:
    """One step of xoshiro128++, which changes its four words `s`."""
    builder = vector.builder

    def rotated(x: ir.Value, bits: int) -> ir.Value:
        left = vector.integer(bits)
        right = vector.integer(32 - bits)
        return builder.or_(builder.shl(x, left), builder.lshr(x, right))

    bits = builder.add(rotated(builder.add(s[0], s[3]), 7), s[0])
    shifted = builder.shl(s[1], vector.integer(9))
    for target, source in ((2, 0), (3, 1), (1, 2), (0, 3)):
        s[target] = builder.xor(s[target], s[source])
    s[2], s[3] = builder.xor(s[2], shifted), rotated(s[3], 11)
    return bits


def _box_muller(
    vector: VectorMath, radial: ir.Value, angular: ir.Value, scale: ir.Value
) -> tuple[ir.Value, ir.Value]:
    builder = vector.builder
    magnitude = builder.sitofp(builder.and_(radial, vector.integer(2**31 - 1)), vector.floats)
    uniform = vector.add(vector.multiply(magnitude, 2.0**-31), 2.0**-32)
    radius = vector.sqrt(vector.multiply(vector.log_of_positive(uniform), -2.0))
    # The angle covers half a turn, which keeps the polynomials short; a sign gives the other half.
    sign = builder.and_(radial, vector.integer(-(2**31)))
    signed = builder.bitcast(builder.xor(builder.bitcast(scale, vector.ints), sign), vector.floats)
    radius = vector.multiply(radius, signed)
    angle = vector.multiply(builder.sitofp(angular, vector.floats), 2.0**-32)
    square = vector.multiply(angle, angle)
    sine = vector.multiply(angle, vector.polynomial(square, _SINE))
    cosine = vector.polynomial(square, _COSINE)
    return vector.multiply(radius, sine), vector.multiply(radius, cosine)
