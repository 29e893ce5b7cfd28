"""Gaussian noise: xoshiro128++ (Blackman and Vigna) through the Box-Muller transform.

Each episode owns STREAMS generators, seeded from the batch's seed and the episode's index alone,
so its noise does not depend on threads or on the size of the batch. The tails end at 6.7 sigma.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from spikerl.engines.fused.codegen import LANES, VectorMath, cgutils, emitted, helper

STREAMS = 4  # independent chains of arithmetic, enough to hide their latency
WIDTH = STREAMS * LANES
STATE_WORDS = 4 * WIDTH

# Near-minimax fits in x², for |x| <= 0.5, of sin(pi x) / x and cos(pi x).
_SINE = (-0.55463449, 2.5418984, -5.1671427, 3.141582)
_COSINE = (0.22008017, -1.3320937, 4.0584513, -4.9347955, 1.0)


@helper
def _split_mix(x: Any) -> Any:
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@helper
def seed_streams(state: Any, seed: int, first_episode: int) -> None:
    origin = _split_mix(np.uint64(seed))
    for lane in range(LANES):
        for word in range(4 * STREAMS):
            position = np.uint64((first_episode + lane) * 4 * STREAMS + word + 1)
            bits = _split_mix(origin + position * np.uint64(0x9E3779B97F4A7C15))
            state[word * LANES + lane] = bits >> np.uint64(32)


@intrinsic
def fill_normal(_: Any, state: Any, memory: Any, start: Any, count: Any, deviation: Any) -> Any:
    """Fill memory[start : start + count]; count is a multiple of 2 * WIDTH."""

    def emit(vector: VectorMath, words: Any, memory: Any, start: Any, count: Any, sd: Any) -> None:
        builder, index = vector.builder, count.type
        out, scale = builder.gep(memory, [start]), vector.splat(sd)
        with cgutils.for_range_slice(builder, index(0), count, index(2 * WIDTH)) as (at, _):
            generator = [vector.load(words, index(k * WIDTH), vector.ints) for k in range(4)]
            draws = _next_bits(vector, generator), _next_bits(vector, generator)
            for k, word in enumerate(generator):
                vector.store(words, index(k * WIDTH), word)
            first, second = _box_muller(vector, *draws, scale)
            vector.store(out, at, first)
            vector.store(out, builder.add(at, index(WIDTH)), second)

    return emitted(types.none(state, memory, types.intp, types.intp, types.float32), emit, WIDTH)


def _next_bits(vector: VectorMath, s: list[Any]) -> Any:
    builder = vector.builder

    def rotated(x: Any, bits: int) -> Any:
        left, right = vector.integer(bits), vector.integer(32 - bits)
        return builder.or_(builder.shl(x, left), builder.lshr(x, right))

    bits = builder.add(rotated(builder.add(s[0], s[3]), 7), s[0])
    shifted = builder.shl(s[1], vector.integer(9))
    for target, source in ((2, 0), (3, 1), (1, 2), (0, 3)):
        s[target] = builder.xor(s[target], s[source])
    s[2], s[3] = builder.xor(s[2], shifted), rotated(s[3], 11)
    return bits


def _box_muller(vector: VectorMath, radial: Any, angular: Any, scale: Any) -> tuple[Any, Any]:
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
