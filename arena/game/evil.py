"""The built-in adversary: an evil player that puts the drawn tile where it hurts most."""

from collections.abc import Callable
from typing import Any, TypeAlias

from numba import types

from arena.arrays import U8, Boards
from arena.game.board import BOARD, Board, cells_with, place
from arena.game.slide import after, is_legal, slide_all
from arena.jit import inline, native
from arena.jit.bits import count_bits, lowest_bit
from arena.jit.vectors import Lanes

Adversary: TypeAlias = Callable[[Boards, U8], U8]
"""Another adversary: from after-states and the tile drawn for each, the cells to put them in."""

_DEAD = -(2**30)
_ROOM = 4
# A cell on the edge is its own neighbour, and so differs by nothing.
_RIGHT = [cell + 1 if cell % 4 < 3 else cell for cell in range(16)]
_BELOW = [cell + 4 if cell < 12 else cell for cell in range(16)]


@native
def _roughness(_: Any, board: Any) -> Any:
    """The sum of the differences between the indices of neighbouring tiles."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        tiles = Lanes(builder, args[0])

        def distance(other: Lanes) -> Lanes:
            return tiles.test(">", other).where(tiles - other, other - tiles)

        sums = (distance(tiles.pick(_RIGHT)) + distance(tiles.pick(_BELOW))).widened()
        for half in (8, 4, 2, 1):
            sums = sums.pick(range(half)) + sums.pick(range(half, 2 * half))
        return sums.lane(0)

    return types.int64(BOARD), generate


@inline
def _comfort(board: Board) -> int:
    """How much a player likes an after-state: room to move, and neighbours of similar size."""
    comfort: int = _ROOM * count_bits(cells_with(board, 0)) - _roughness(board)
    return comfort


@inline
def worst_cell(board: Board, tile: int, merge_distance: int) -> int:
    """The empty cell of an after-state in which `tile` makes the player's best reply worst."""
    empty, worst, least = cells_with(board, 0), 0, -_DEAD
    while empty:
        cell = lowest_bit(empty)
        empty &= empty - 1
        slides, best = slide_all(place(board, cell, tile), merge_distance), _DEAD
        for move in range(4):
            if is_legal(slides, move):
                best = max(best, _comfort(after(slides, move)))
        if best < least:
            worst, least = cell, best
    return worst
