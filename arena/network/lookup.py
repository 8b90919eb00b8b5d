"""The value of each board in a batch."""

import numpy as np

from arena.arrays import F32, U32, Boards
from arena.game.board import load
from arena.jit import inline, kernel
from arena.jit.memory import scratch
from arena.network.features import Lookup, feature_count, locate, prefetch_weights, total
from arena.network.shape import MAX_FEATURES

_RING = 16
RING_SIZE = _RING * MAX_FEATURES


@inline
def lead(net: Lookup) -> int:
    """How many boards ahead weights are prefetched: about 256 loads are on their way."""
    boards: int = max(1, min(_RING - 2, 256 // feature_count(net)))
    return boards


@inline
def ring_slot(net: Lookup, row: int) -> int:
    """Where a row's indices wait in a ring, between `locate` and `total`."""
    place, cache_lines = row & (_RING - 1), (feature_count(net) + 15) // 16
    slot: int = place * 16 * cache_lines
    return slot


@inline
def fetch(net: Lookup, boards: Boards, count: int, ring: U32, row: int) -> None:
    """A board's prefetches come one step after its indices are written, so as not to wait."""
    if row < count:
        locate(net, ring, ring_slot(net, row), load(boards, row))
    if 0 < row <= count:
        prefetch_weights(net, ring, ring_slot(net, row - 1), False)


@kernel
def evaluate(net: Lookup, boards: Boards, count: int, out: F32) -> None:
    """V of the first `count` boards."""
    ring, ahead = scratch(RING_SIZE, np.uint32), lead(net) + 1
    for row in range(count + ahead):
        fetch(net, boards, count, ring, row)
        if row >= ahead:
            out[np.uint64(row - ahead)] = total(net, ring, ring_slot(net, row - ahead))
