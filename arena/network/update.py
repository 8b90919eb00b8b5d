"""Kernels that move a board's value toward a target."""

from typing import Any, NamedTuple

import numpy as np

from arena.arrays import F32, U32, Boards
from arena.game.board import load
from arena.jit import inline, kernel
from arena.jit.memory import scratch
from arena.network.derived import SOURCE_SLOTS, SOURCES_SIZE, follow, list_sources
from arena.network.features import (
    Lookup,
    add_to_each,
    feature_count,
    locate,
    prefetch_coherence,
    prefetch_weights,
    total,
    weight,
)
from arena.network.lookup import RING_SIZE, lead, ring_slot
from arena.network.shape import MAX_FEATURES

SWEEP_ROOM = RING_SIZE + SOURCES_SIZE


class Sweep(NamedTuple):
    """Boards that are updated from the last to the first."""

    net: Lookup
    boards: Boards
    ring: U32
    """The indices of the next few boards, while their weights are on the way from memory.

    Their sources in a derived table follow.
    """


@inline
def _lead(net: Lookup, derived: Any) -> int:
    """A board's sources are more than its weights, and are as many loads."""
    return lead(net) if derived is None else min(lead(net), SOURCE_SLOTS - 1)


@inline
def _list_sources(sweep: Sweep, derived: Any, row: int) -> None:
    if derived is not None:
        net, boards, ring = sweep
        indices = ring[ring_slot(net, row) :]
        list_sources(derived, load(boards, row), indices, ring[RING_SIZE:], row)


@inline
def _follow(sweep: Sweep, derived: Any, row: int, changes: F32) -> None:
    if derived is not None:
        net, boards, ring = sweep
        indices = ring[ring_slot(net, row) :]
        follow(net, load(boards, row), indices, ring[RING_SIZE:], row, changes)


@inline
def _look_ahead(sweep: Sweep, row: int) -> None:
    """A board's prefetches come one step after its indices are written, so as not to wait."""
    net, boards, ring = sweep
    if row > 0:
        locate(net, ring, ring_slot(net, row - 1), load(boards, row - 1))
    if 0 <= row < len(boards):
        prefetch_weights(net, ring, ring_slot(net, row), True)
        if len(net.coherence):
            prefetch_coherence(net, ring, ring_slot(net, row))
        _list_sources(sweep, net.derived, row)


@inline
def begin_sweep(net: Lookup, boards: Boards, ring: U32) -> Sweep:
    """`ring` is `scratch(SWEEP_ROOM, np.uint32)`."""
    sweep = Sweep(net, boards, ring)
    for row in range(len(boards), len(boards) - 1 - _lead(net, net.derived), -1):
        _look_ahead(sweep, row)
    return sweep


@inline
def _rate(net: Lookup, index: Any) -> Any:
    """Temporal coherence: a weight's rate falls as its errors start to cancel."""
    signed, size = net.coherence[index, 0], net.coherence[index, 1]
    return abs(signed) / size if size else np.float32(1)


@inline
def update(sweep: Sweep, row: int, target: Any, alpha: float) -> Any:
    """Move V(boards[row]) toward `target`, and return the old value plus the step."""
    net, _, ring = sweep
    _look_ahead(sweep, row - _lead(net, net.derived))
    changes = scratch(MAX_FEATURES, np.float32)
    value = adjust(net, ring, ring_slot(net, row), target, alpha, changes)
    _follow(sweep, net.derived, row, changes)
    return value


@inline
def adjust(net: Lookup, ring: U32, at: int, target: Any, alpha: float, changes: F32) -> Any:
    """Move the sum of the weights that `locate` found toward `target`, and note the `changes`.

    Each of the n weights moves by alpha * error / n. Temporal coherence scales that, weight by
    weight, by a rate r: |sum of its errors| / sum of their sizes. Those rates are small for most
    weights, so alpha may be above 1. The step is then divided by 1 + (alpha - 1) * the mean of r,
    which keeps the value of a new board from passing its target.

    The result is the new value, unless two features share a weight. Summing the weights again would
    make the next update wait for these stores, which costs a fifth of the speed of training.
    """
    value = total(net, ring, at)
    error = np.float32(target) - value
    change = np.float32(alpha / feature_count(net)) * error
    if not len(net.coherence):
        add_to_each(net, ring, at, change)
        for feature in range(feature_count(net)):
            changes[feature] = change
        return value + np.float32(alpha) * error
    if alpha > 1:
        mean_rate = np.float32(0)
        for feature in range(feature_count(net)):
            mean_rate += _rate(net, ring[np.uint64(at + feature)])
        change /= np.float32(1) + np.float32((alpha - 1) / feature_count(net)) * mean_rate
    rates = np.float32(0)
    for feature in range(feature_count(net)):
        index = ring[np.uint64(at + feature)]
        signed, size, rate = net.coherence[index, 0], net.coherence[index, 1], _rate(net, index)
        changes[feature] = rate * change
        net.weights[index] = weight(net, ring, at + feature) + rate * change
        net.coherence[index, 0], net.coherence[index, 1] = signed + error, size + abs(error)
        rates += rate
    return value + rates * change


@kernel
def update_all(net: Lookup, boards: Boards, targets: F32, alpha: float, out: F32) -> None:
    """Update each board toward its target, from the last to the first, and note its new value."""
    sweep = begin_sweep(net, boards, scratch(SWEEP_ROOM, np.uint32))
    for row in range(len(boards) - 1, -1, -1):
        update(sweep, row, targets[row], alpha)
        out[row] = total(net, sweep.ring, ring_slot(net, row))
