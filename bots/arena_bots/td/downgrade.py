"""Tile downgrading: judging a board that the network hardly knows by a smaller one like it."""

from arena.arrays import Boards
from arena.jit import inline, kernel

_SMALLEST_GAP = 3
"""The two smallest tiles spawn, so their absence is no gap."""


@inline
def _has_any(present: int, low: int, high: int) -> bool:
    """Whether a board with these tile indices, a bit for each, has one from `low` to `high`."""
    between = (1 << (high + 1)) - (1 << low)
    return (present & between) != 0


@kernel
def downgrade(boards: Boards, merge_distance: int, threshold: int, out: Boards) -> None:
    """On a board with a tile index of `threshold`, lower all tiles above its highest gap a step.

    [32768 16384 4096 8] -> [16384 8192 4096 8]. A gap is wide enough that closing it by one lets
    no new pair merge: one missing tile in 2048, and two in a row in 2584. So the same moves stay
    legal. This repeats while the board has such a tile and a gap.
    """
    for row in range(len(boards)):
        for cell in range(16):
            out[row, cell] = boards[row, cell]
        while True:
            present, largest = 0, 0
            for cell in range(16):
                present |= 1 << out[row, cell]
                largest = max(largest, out[row, cell])
            missing = largest - 1
            while missing >= _SMALLEST_GAP + merge_distance and _has_any(
                present, missing - merge_distance, missing
            ):
                missing -= 1
            if largest < threshold or missing < _SMALLEST_GAP + merge_distance:
                break
            for cell in range(16):
                out[row, cell] -= out[row, cell] > missing
