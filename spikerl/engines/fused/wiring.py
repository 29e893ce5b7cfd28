"""The synapses, ordered for the kernel.

A *segment* is the synapses from one *tile* of presynaptic neurons onto `rows` consecutive neurons.
Tiles are visited in turn, so that their receptor history stays in cache, and are skipped until one
of their neurons has fired. A segment lists its *sources*, padded to a multiple of UNROLL, and has a
*slot* for each source and row; a slot without a synapse has weight zero.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spikerl.engines.fused.vector_math import LANES

UNROLL = 4
DENSE_ROWS = 4  # neurons that share each load of a source, when they mostly share their sources
_SEGMENT_LENGTH = 32  # sources, on average; shorter segments spend their time on overhead


class Wiring(NamedTuple):
    segments: NDArray[np.int64]  # each is (first post, tile, first source, end of sources)
    sources: NDArray[np.int32]  # where each source's neuron starts in a plane
    slots: NDArray[np.int64]  # for each of the network's synapses, its slot
    rows: int
    tile_size: int

    @property
    def slot_count(self) -> int:
        return len(self.sources) * self.rows


def plan_wiring(post: NDArray[np.int32], pre: NDArray[np.int32], neurons: int) -> Wiring:
    shared = _arrange(post, pre, neurons, DENSE_ROWS)
    return shared if shared.slot_count <= 1.5 * len(post) else _arrange(post, pre, neurons, 1)


def _arrange(post: NDArray[np.int32], pre: NDArray[np.int32], neurons: int, rows: int) -> Wiring:
    density = max(len(post), 1) / (max(int(np.count_nonzero(np.bincount(post))), 1) * neurons)
    tile_size = UNROLL * max(1, int(_SEGMENT_LENGTH / density / UNROLL))
    segment = (pre // tile_size).astype(np.int64) * neurons + post // rows * rows
    pairs, pair_of_synapse = np.unique(segment * neurons + pre, return_inverse=True)
    keys, lengths = np.unique(pairs // neurons, return_counts=True)
    padded = -(-lengths // UNROLL) * UNROLL
    ends = np.cumsum(padded)
    starts = ends - padded
    position = np.arange(len(pairs)) + np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)
    sources = np.zeros(padded.sum(), np.int32)
    sources[position] = pairs % neurons * LANES
    segments = np.column_stack([keys % neurons, keys // neurons, starts, ends]).astype(np.int64)
    return Wiring(
        segments, sources, position[pair_of_synapse] * rows + post % rows, rows, tile_size
    )
