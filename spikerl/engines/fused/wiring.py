"""The synapses, ordered for the kernel.

A *segment* is the synapses onto one neuron from one *tile* of presynaptic neurons. Tiles are
visited in turn, so that their receptor history stays in cache, and are skipped until one of their
neurons has fired. Segments are padded with zero-weight *slots* to a multiple of UNROLL.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spikerl.engines.fused.vector_math import LANES

UNROLL = 4
_SEGMENT_LENGTH = 32  # synapses, on average; shorter ones spend their time on overhead


class Wiring(NamedTuple):
    segments: NDArray[np.int64]  # rows of (post, tile, first slot, end slot)
    sources: NDArray[np.int32]  # for each slot, where its presynaptic neuron starts in a plane
    slots: NDArray[np.int64]  # for each of the network's synapses, its slot
    tile_size: int


def plan_wiring(post: NDArray[np.int32], pre: NDArray[np.int32], neurons: int) -> Wiring:
    density = max(len(post), 1) / (max(np.count_nonzero(np.bincount(post)), 1) * neurons)
    tile_size = UNROLL * int(_SEGMENT_LENGTH / density / UNROLL)
    keys = (pre // tile_size).astype(np.int64) * neurons + post
    order = np.argsort(keys, kind="stable")
    segment_keys, lengths = np.unique(keys, return_counts=True)
    padded = -(-lengths // UNROLL) * UNROLL
    ends = np.cumsum(padded)
    starts = ends - padded
    slots = np.empty(len(post), np.int64)
    slots[order] = np.arange(len(post)) + np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)
    sources = np.zeros(padded.sum(), np.int32)
    sources[slots] = pre * LANES
    segments = np.column_stack([segment_keys % neurons, segment_keys // neurons, starts, ends])
    return Wiring(segments.astype(np.int64), sources, slots, tile_size)
