"""Gaussian noise: xoshiro128++ (Blackman and Vigna) through the Box-Muller transform.

Each episode owns STREAMS generators, seeded from the batch's seed and the episode's index alone,
so its noise does not depend on threads, on the size of the batch, or on the block's lanes. The
tails end at 6.7 sigma.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from spikerl.engines.fused.codegen import LANES, VectorMath, cgutils, emitted, helper
from spikerl.engines.fused.kernel.planes import copy, copy_in, fill

STREAMS = 4  # independent chains of arithmetic, enough to hide their latency
WORDS = 4 * STREAMS  # of one episode
AT_ONCE = 64  # numbers of one episode that are made normal together; the last may be spare
# Near-minimax fits in x², for |x| <= 0.5, of sin(pi x) / x and cos(pi x).
_SINE = (-0.55463449, 2.5418984, -5.1671427, 3.141582)
_COSINE = (0.22008017, -1.3320937, 4.0584513, -4.9347955, 1.0)


@helper
def _split_mix(x: Any) -> Any:
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@helper
def seed_streams(state: Any, seed: int, first_episode: int, lanes: int) -> None:
    origin = _split_mix(np.uint64(seed))
    for lane in range(lanes):
        for word in range(WORDS):
            position = np.uint64((first_episode + lane) * WORDS + word + 1)
            bits = _split_mix(origin + position * np.uint64(0x9E3779B97F4A7C15))
            state[word * lanes + lane] = bits >> np.uint64(32)


@helper
def draw_chunk(scratch: Any, work: Any, first: int, step: int) -> int:
    """Fill the planes of noise for some steps from this one, and return how many they are.

    Steps are drawn in pairs, and the generator is left before the pair that the next is in.
    Coloured noise runs a step ahead: 0 comes last, and what would have come is set aside.
    """
    layout, episodes, memory = work.layout, work.episodes, scratch.memory
    length = 1 if step % 2 else min(layout.chunk, episodes.stretch_stop - step)
    length -= length % 2 * (length > 1)
    ahead = layout.white >= 0
    if ahead and step == episodes.start:
        if episodes.has_noise:
            copy(memory, layout.noises, memory, layout.following, layout.plane)
        else:
            _fill_planes(scratch, work, first, step, 2)
        copy(memory, layout.white, memory, layout.noises, layout.plane)
    for word in range(scratch.generator.shape[1] * (length == 1)):
        scratch.generator[1, word] = scratch.generator[0, word]
    _fill_planes(scratch, work, first, step - step % 2 + ahead, max(2, length))
    if step % 2:
        copy(memory, layout.noises, memory, layout.noises + layout.plane, layout.plane)
    elif length == 1:
        for word in range(scratch.generator.shape[1]):
            scratch.generator[0, word] = scratch.generator[1, word]
    if ahead and step + length == episodes.stop:
        last = layout.noises + (length - 1) * layout.plane
        copy(memory, layout.following, memory, last, layout.plane)
        fill(memory, last, layout.plane, 0.0)
    return length


@helper
def _fill_planes(scratch: Any, work: Any, first: int, step: int, count: int) -> None:
    layout, episodes, memory = work.layout, work.episodes, scratch.memory
    generator, deviation = scratch.generator[0], episodes.noise_current
    if len(episodes.noise):
        fill(memory, layout.noises, count * layout.plane, 0.0)
        for row in range(count):
            own, at = step + row - episodes.start, layout.noises + row * layout.plane
            if 0 <= own < episodes.noise.shape[1]:
                copy_in(memory, at, episodes.noise[:, own], first, work)
    elif deviation == 0:  # the planes hold zeros, and nothing else gets into them
        return
    elif layout.lanes > 1:
        fill_normal(generator, memory, layout.noises, count * layout.plane, deviation)
    else:
        fill_normal_of_one(generator, memory, layout.drawn, count * layout.drawn_plane, deviation)
        own, drawn = work.neurons.bounds[0], work.neurons.bounds[1]
        for row in range(count):
            for group in range(len(own) - 1):
                to = layout.noises + row * layout.plane + own[group]
                start = layout.drawn + row * layout.drawn_plane + drawn[group]
                copy(memory, to, memory, start, own[group + 1] - own[group])


def _filling(lanes: int) -> Any:
    width = STREAMS * lanes

    def emit(vector: VectorMath, words: Any, memory: Any, start: Any, count: Any, sd: Any) -> None:
        builder, index, out = vector.builder, count.type, vector.builder.gep(memory, [start])
        with cgutils.for_range_slice(builder, index(0), count, index(2 * width)) as (at, _):
            generator = [vector.load(words, index(k * width), vector.ints) for k in range(4)]
            pair = _next_bits(vector, generator), _next_bits(vector, generator)
            for k, word in enumerate(generator):
                vector.store(words, index(k * width), word)
            if lanes > 1:
                pair = _box_muller(vector, *pair, vector.splat(sd))
            vector.store(out, at, pair[0])
            vector.store(out, builder.add(at, index(width)), pair[1])
        if lanes == 1:
            _transform_in_place(VectorMath(builder, AT_ONCE // 2), out, count, sd)

    @intrinsic
    def fill_normal(_: Any, state: Any, memory: Any, start: Any, count: Any, deviation: Any) -> Any:
        """Fill memory[start : start + count]; count is a multiple of 2 * width."""
        return emitted(
            types.none(state, memory, types.intp, types.intp, types.float32), emit, width
        )

    return fill_normal


fill_normal, fill_normal_of_one = _filling(LANES), _filling(1)


def _transform_in_place(vector: VectorMath, bits: Any, count: Any, deviation: Any) -> None:
    """One episode's streams fill only part of a register, so several draws are joined."""
    builder, index = vector.builder, count.type
    order = np.arange(AT_ONCE).reshape(-1, 2, STREAMS).transpose(1, 0, 2).reshape(2, -1)
    with cgutils.for_range_slice(builder, index(0), count, index(AT_ONCE)) as (at, _):
        places = at, builder.add(at, index(vector.width))
        first, second = (vector.load(bits, place, vector.ints) for place in places)
        radial, angular = (vector.shuffle(first, second, own) for own in order)
        pair = _box_muller(vector, radial, angular, vector.splat(deviation))
        for place, own in zip(places, order.ravel().argsort().reshape(2, -1), strict=True):
            vector.store(bits, place, vector.shuffle(*pair, own))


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
