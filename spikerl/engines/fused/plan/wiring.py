"""Orders the synapses, and any varying inputs, that the kernel visits one by one.

A *bundle* is one projection, or the varying inputs. Its presynaptic neurons are cut into *tiles*,
which are visited in turn, so that their history stays in cache, and are skipped until one of their
neurons has fired. A *segment* is the synapses from one tile onto one neuron or, where neurons
mostly share their sources, onto DENSE_ROWS consecutive ones: its *rows*. A segment lists its
*sources*, padded to a multiple of UNROLL, and has a *slot* for each source and row, which holds a
weight or an eligibility. A slot without a synapse has weight zero.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spikerl.arrays import Indices
from spikerl.engines.fused.kernel.arguments import (
    BUNDLE,
    DENSE_ROWS,
    END,
    POST,
    ROWS,
    SHIFT,
    START,
    TILE,
    UNROLL,
)

_SEGMENT_LENGTH = 32  # sources, on average; shorter segments spend their time on overhead
_MOST_SLOTS = 1.5  # for each synapse, with dense rows


class Bundle(NamedTuple):
    """With `taps` 2, each synapse has two sources of its own."""

    post: Indices  # positions
    pre: Indices  # positions, or input columns
    width: int  # how many of those there are
    taps: int
    plastic: bool


class Placed(NamedTuple):
    """Where a bundle has ended up among all."""

    slots: Indices  # [taps, synapses]
    sources: Indices  # [taps, synapses]
    tiles: Indices  # [width]: of each presynaptic position


class _Segments(NamedTuple):
    """One bundle's, counted as if it were the only one."""

    rows: int
    post: Indices  # [segments]: the first row's position
    tile: Indices
    starts: Indices  # into the sources
    ends: Indices
    source_of: Indices  # each synapse's
    tile_size: int

    @property
    def sources(self) -> int:
        return int(self.ends[-1])


class Wiring:
    """All bundles, one after another. The plastic ones come first, and so do their slots.

    Attributes:
        segments: the kernel's table.
        slot_posts: the position that each slot feeds.
        placed: by the bundle's index.
    """

    def __init__(self, bundles: Sequence[Bundle], positions: int) -> None:
        self.segments: Indices = np.zeros((0, BUNDLE + 1), np.int64)
        self.slot_posts: Indices = np.zeros(0, np.int64)
        self.placed: dict[int, Placed] = {}
        self.source_count = 0
        self.tile_count = 0
        self._positions = positions
        for index, bundle in enumerate(bundles):
            if bundle.plastic:
                self._append(index, bundle)
        self.plastic_segments = len(self.segments)
        self.plastic_slots = len(self.slot_posts)
        for index, bundle in enumerate(bundles):
            if not bundle.plastic:
                self._append(index, bundle)

    def _append(self, index: int, bundle: Bundle) -> None:
        post = np.tile(bundle.post, bundle.taps)
        pre = (bundle.pre * bundle.taps + np.arange(bundle.taps)[:, None]).ravel()
        width = bundle.width * bundle.taps
        own = _cut(post, pre, self._positions, width, DENSE_ROWS if bundle.taps == 1 else 1)
        if own.rows > 1 and own.sources * own.rows > _MOST_SLOTS * len(post):
            own = _cut(post, pre, self._positions, width, rows=1)

        first_slot = len(self.slot_posts)
        table = np.zeros((len(own.post), BUNDLE + 1), np.int64)
        table[:, POST] = own.post
        table[:, TILE] = self.tile_count + own.tile
        table[:, START] = self.source_count + own.starts
        table[:, END] = self.source_count + own.ends
        table[:, ROWS] = own.rows
        table[:, SHIFT] = first_slot - self.source_count * own.rows
        table[:, BUNDLE] = index
        self.placed[index] = Placed(
            slots=(first_slot + own.source_of * own.rows + post % own.rows).reshape(
                bundle.taps, -1
            ),
            sources=(self.source_count + own.source_of).reshape(bundle.taps, -1),
            tiles=self.tile_count + np.arange(bundle.width) * bundle.taps // own.tile_size,
        )

        slot_posts = own.post.repeat(own.ends - own.starts)[:, None] + np.arange(own.rows)
        self.slot_posts = np.concatenate([self.slot_posts, slot_posts.ravel()])
        self.segments = np.concatenate([self.segments, table])
        self.source_count += own.sources
        self.tile_count = int(self.placed[index].tiles[-1]) + 1


def _cut(post: Indices, pre: Indices, positions: int, width: int, rows: int) -> _Segments:
    density = len(post) / (int(np.count_nonzero(np.bincount(post))) * width)
    tile_size = UNROLL * max(1, int(_SEGMENT_LENGTH / density / UNROLL))
    # One number for a synapse's tile and first row, and another that also has its source. Sorting
    # those puts the segments in the order of their visits, each with its distinct sources.
    segment_of = pre // tile_size * positions + post // rows * rows
    entries, entry_of = np.unique(segment_of * width + pre, return_inverse=True)
    segments, lengths = np.unique(entries // width, return_counts=True)

    padding = -lengths % UNROLL
    ends = np.cumsum(lengths + padding)
    padding_before = np.cumsum(padding) - padding
    source_of_entry = np.arange(len(entries)) + padding_before.repeat(lengths)
    return _Segments(
        rows=rows,
        post=segments % positions,
        tile=segments // positions,
        starts=ends - lengths - padding,
        ends=ends,
        source_of=source_of_entry[entry_of],
        tile_size=tile_size,
    )
