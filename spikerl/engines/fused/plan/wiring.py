"""The synapses and any varying inputs, ordered for the kernel.

A *segment* is the synapses of one bundle from one *tile* of sources onto `rows` consecutive
neurons. Tiles are visited in turn, so that their history stays in cache, and are skipped until one
of their neurons has fired. A segment lists its *sources*, padded to a multiple of UNROLL, and has a
*slot* for each source and row; a slot without a synapse has weight zero.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spikerl.engines.fused.kernel.arguments import BUNDLE, DENSE_ROWS, END, POST, START, UNROLL

_SEGMENT_LENGTH = 32  # sources, on average; shorter segments spend their time on overhead


Indices = NDArray[np.int64]


class Bundle(NamedTuple):
    """Synapses that add to one plane. With `taps` 2, each has two sources of its own."""

    post: Indices  # positions
    pre: Indices  # positions, or input columns
    width: int  # how many of those there are
    taps: int
    traced: bool


class Wiring(NamedTuple):
    segments: Indices
    source_count: int
    traced_segments: int  # they come first, and so do their slots
    traced_slots: int
    slot_posts: Indices  # the position that each slot feeds
    # For each bundle: [taps, synapses] of slots and of sources, and the tile of each `pre`.
    slots: list[Indices]
    sources: list[Indices]
    tiles: list[Indices]
    tile_count: int


def plan_wiring(bundles: Sequence[Bundle], positions: int) -> Wiring:
    segments, posts = [np.zeros((0, BUNDLE + 1), np.int64)], [np.zeros(0, np.int64)]
    found: dict[int, tuple[Indices, Indices, Indices]] = {}
    sources = slots = tiles = traced_segments = traced_slots = 0
    for index in sorted(range(len(bundles)), key=lambda k: not bundles[k].traced):
        bundle = bundles[index]
        post = np.tile(bundle.post, bundle.taps)
        pre = (bundle.pre * bundle.taps + np.arange(bundle.taps)[:, None]).ravel()
        sizes = positions, bundle.width * bundle.taps
        rows = DENSE_ROWS if bundle.taps == 1 else 1
        own, source, tile_size = _arrange(post, pre, *sizes, rows)
        if rows > 1 and own[-1, END] * rows > 1.5 * len(post):
            own, source, tile_size = _arrange(post, pre, *sizes, rows := 1)
        count, lengths = int(own[-1, END]), own[:, END] - own[:, START]
        posts.append((own[:, POST].repeat(lengths)[:, None] + np.arange(rows)).ravel())
        shared = np.tile([rows, slots - sources * rows, index], (len(own), 1))
        segments.append(np.column_stack([own + [0, tiles, sources, sources], shared]))
        found[index] = (
            (slots + source * rows + post % rows).reshape(bundle.taps, -1),
            (sources + source).reshape(bundle.taps, -1),
            tiles + np.arange(bundle.width) * bundle.taps // tile_size,
        )
        sources, slots, tiles = sources + count, slots + count * rows, int(found[index][2][-1]) + 1
        if bundle.traced:
            traced_segments, traced_slots = traced_segments + len(own), slots
    by_bundle = [[found[k][part] for k in range(len(bundles))] for part in range(3)]
    return Wiring(
        np.concatenate(segments), sources, traced_segments, traced_slots, np.concatenate(posts),
        by_bundle[0], by_bundle[1], by_bundle[2], tiles,
    )  # fmt: skip


def _arrange(
    post: Indices, pre: Indices, positions: int, width: int, rows: int
) -> tuple[Indices, Indices, int]:
    """The segments' first four columns, each synapse's source, and the size of a tile."""
    density = len(post) / (int(np.count_nonzero(np.bincount(post))) * width)
    tile_size = UNROLL * max(1, int(_SEGMENT_LENGTH / density / UNROLL))
    segment = pre // tile_size * positions + post // rows * rows
    pairs, pair_of_synapse = np.unique(segment * width + pre, return_inverse=True)
    keys, lengths = np.unique(pairs // width, return_counts=True)
    padded = -(-lengths // UNROLL) * UNROLL
    ends = np.cumsum(padded)
    starts = ends - padded
    source = np.arange(len(pairs)) + np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)
    segments = np.column_stack([keys % positions, keys // positions, starts, ends])
    return segments.astype(np.int64), source[pair_of_synapse], tile_size
