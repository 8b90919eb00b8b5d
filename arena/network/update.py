"""Kernels that move a board's value toward a target."""

from typing import Any

import numpy as np

from arena.arrays import F32, U32, Boards
from arena.game.board import load
from arena.jit import inline, kernel
from arena.jit.memory import scratch
from arena.network.features import (
    Lookup,
    feature_count,
    locate,
    prefetch_coherence,
    prefetch_weights,
    total,
    weight,
)
from arena.network.lookup import RING_SIZE, lead, ring_slot


@inline
def _look_ahead(net: Lookup, ring: U32, boards: Boards, row: int) -> None:
    if row >= 0:
        at = ring_slot(net, row)
        locate(net, ring, at, load(boards, row))
        prefetch_weights(net, ring, at, True)
        if len(net.coherence):
            prefetch_coherence(net, ring, at)


@inline
def begin_sweep(net: Lookup, ring: U32, boards: Boards, last: int) -> None:
    """Get ready to update `boards[last]`, and then each board before it.

    `ring` is `scratch(RING_SIZE, np.uint32)`, and holds the indices of the next few boards while
    their weights are on the way from memory.
    """
    for row in range(last, last - lead(net), -1):
        _look_ahead(net, ring, boards, row)


@inline
def update(net: Lookup, ring: U32, boards: Boards, row: int, target: Any, alpha: float) -> Any:
    """Move V(boards[row]) toward `target`, and return its new value.

    Each of the n weights moves by alpha * error / n. Temporal coherence scales that, weight by
    weight, by |sum of its errors| / sum of their sizes, which falls as the errors start to cancel.
    """
    _look_ahead(net, ring, boards, row - lead(net))
    at = ring_slot(net, row)
    error = np.float32(target) - total(net, ring, at)
    change = np.float32(alpha / feature_count(net)) * error
    if len(net.coherence):
        for feature in range(feature_count(net)):
            index = ring[np.uint64(at + feature)]
            signed, size = net.coherence[index, 0], net.coherence[index, 1]
            rate = abs(signed) / size if size else np.float32(1)
            net.weights[index] = weight(net, ring, at + feature) + rate * change
            net.coherence[index, 0], net.coherence[index, 1] = signed + error, size + abs(error)
    else:
        for feature in range(feature_count(net)):
            index = ring[np.uint64(at + feature)]
            net.weights[index] = weight(net, ring, at + feature) + change
    return total(net, ring, at)


@kernel
def update_all(net: Lookup, boards: Boards, targets: F32, alpha: float, out: F32) -> None:
    """Update each board toward its target, from the last board to the first."""
    ring = scratch(RING_SIZE, np.uint32)
    begin_sweep(net, ring, boards, len(boards) - 1)
    for row in range(len(boards) - 1, -1, -1):
        out[row] = update(net, ring, boards, row, targets[row], alpha)
