"""The one implementation of sliding and merging, for both games."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types

from arena.arrays import U8, U32, Boards
from arena.errors import ArenaError
from arena.game.board import BOARD, load, store
from arena.game.rules import MOVES, RULES, TILE_INDICES, Rules, rules_named
from arena.jit import inline, kernel, native
from arena.jit.vectors import LONG, Lanes, Vector

_BY_GAP = sorted(RULES.values(), key=lambda rules: rules.gap)
_VALUES = np.array([np.pad(r.tiles, (0, TILE_INDICES - len(r.tiles))) for r in _BY_GAP], np.uint32)
# By two tile indices, a byte each, so that a line's merges take one lookup.
_PAIR_VALUES = (_VALUES[:, :, None] + np.tile(_VALUES, 8)[:, None, :]).reshape(len(RULES), -1)

# The 16 lines that can slide: four for each move, each listed from the wall it slides toward.
_GRID = np.arange(16).reshape(4, 4)
_LINES = np.concatenate([_GRID.T, _GRID[:, ::-1], _GRID.T[:, ::-1], _GRID])
# Where each cell of each move's after-state lies among the 4 positions x 16 lines.
_CELLS = np.argsort((_LINES + 16 * (np.arange(16) // 4)[:, None]).T.ravel()).tolist()

_SLIDES = types.Tuple([Vector(64), Vector(32), types.int64])


def _close_up(line: list[Lanes], position: int, mask: Lanes) -> None:
    """In the masked lines, move the tiles behind `position` one cell toward the wall."""
    for here in range(position, 4):
        behind = line[here + 1] if here < 3 else mask.where(line[3].like(0), 0)
        line[here] = mask.where(behind, line[here])


def _merge(line: list[Lanes], position: int, gap: Lanes, top: Lanes) -> Lanes:
    """Merge the tile at `position` with the one behind it, and return the new tiles, or 0."""
    front, back = line[position], line[position + 1]
    front_larger = front.test(">", back)
    high, low = front_larger.where(front, back), front_larger.where(back, front)
    match = (high - low).test("==", gap) | high.test("==", 1)
    merges = match & low.test("!=", 0) & high.test("<", top)
    line[position] = merges.where(high + 1, front)
    _close_up(line, position + 1, merges)
    return merges.where(high + 1, 0)


@native
def slide_all(_: Any, board: Any, gap: Any) -> Any:
    """All four slides of a board, to pass to `after`, `reward` and `legal`.

    [2 0 2 4] -> [4 4 0 0]. Each of the 16 lines has a lane of its own, so the four moves together
    take about a hundred vector instructions, with no branch and no table.
    """

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        tiles = Lanes(builder, args[0])
        gaps = tiles.like(args[1])
        tops = [tiles.like(len(rules.tiles) - 1) for rules in _BY_GAP]
        top = gaps.test("==", 0).where(*tops)

        line = [tiles.pick(cells) for cells in _LINES.T.tolist()]
        before = list(line)
        for position in (2, 1, 0):
            _close_up(line, position, line[position].test("==", 0))
        first, second, third = (_merge(line, position, gaps, top) for position in range(3))

        afters = line[0].join(line[1]).pick(_CELLS, line[2].join(line[3]))
        # A line that merged its third pair merged no other, so two tiles a line are enough.
        merged = (first | third).pick([i // 2 + 16 * (i % 2) for i in range(32)], second)
        a, b, c, d = (old ^ new for old, new in zip(before, line, strict=True))
        by_move = builder.bitcast((a | b | c | d).value, ir.VectorType(ir.IntType(32), 4))
        moved = Lanes(builder, by_move).test("!=", 0).bits()
        return context.make_tuple(builder, _SLIDES, [afters.value, merged.value, moved])

    return _SLIDES(BOARD, types.int64), generate


@native
def after(_: Any, slides: Any, move: Any) -> Any:
    """The after-state of one move."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return Lanes(builder, builder.extract_value(args[0], 0)).part(args[1], 16).value

    return BOARD(_SLIDES, types.int64), generate


@native
def _merged(_: Any, slides: Any, move: Any) -> Any:
    """The indices of the tiles that one move makes, a byte each."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        tiles = Lanes(builder, builder.extract_value(args[0], 1)).part(args[1], 8)
        return builder.bitcast(tiles.value, LONG)

    return types.int64(_SLIDES, types.int64), generate


@inline
def reward(slides: Any, move: int, gap: int) -> int:
    """The sum of the tiles that one move makes."""
    tiles = _merged(slides, move)
    total = 0
    for shift in range(0, 64, 16):
        total += _PAIR_VALUES[np.uint64(gap), (tiles >> shift) & 0x1F1F]
    return total


@inline
def legal(slides: Any) -> int:
    """A bit for each move that changes the board."""
    mask: int = slides[2]
    return mask


class Slides(NamedTuple):
    """Every move of every board in a batch. An illegal move leaves its board as it is."""

    afters: U8
    """Shape (n, 4, 16)."""
    rewards: U32
    """Shape (n, 4)."""
    legal: U8
    """Shape (n,): bit `move` is set when that move is legal."""


@kernel
def _slide(boards: Boards, gap: int, out: Slides) -> None:
    for row in range(len(boards)):
        slides = slide_all(load(boards, row), gap)
        out.legal[row] = legal(slides)
        for move in range(4):
            store(out.afters, 4 * row + move, after(slides, move))
            out.rewards[row, move] = reward(slides, move, gap)


def checked(boards: Boards, rules: Rules) -> Boards:
    """`boards` as kernels need them. Kernels check no bounds, so every outside batch comes here."""
    given = np.asarray(boards)
    if given.ndim == 0 or given.shape[-1] != 16 or given.dtype.kind not in "iu":
        raise ArenaError(
            f"boards are integers in rows of 16, not {given.dtype} in the shape {given.shape}."
        )
    if given.size and not 0 <= given.min() <= given.max() < len(rules.tiles):
        raise ArenaError(
            f"boards of {rules.name} hold tile indices from 0 to {len(rules.tiles) - 1}. "
            "Use Rules.board() to turn tile values into indices."
        )
    return np.require(given.reshape(-1, 16), np.uint8, ["C", "W"])


def slide(boards: Boards, rules: Rules) -> Slides:
    """The after-states, rewards and legal moves of a batch of boards."""
    boards = checked(boards, rules)
    n = len(boards)
    out = Slides(np.empty((n, 4, 16), np.uint8), np.empty((n, 4), np.uint32), np.empty(n, np.uint8))
    _slide(boards, rules.gap, out)
    return out


def outcomes(board: Iterable[int], rules: str = "2048") -> dict[str, tuple[int, list[int]]]:
    """The reward and after-state of each legal move, by its name, for one board of tile values."""
    played = rules_named(rules)
    afters, rewards, (allowed,) = slide(played.board(board), played)
    results = zip(rewards[0].tolist(), played.values(afters[0]).tolist(), strict=True)
    return {MOVES[move]: result for move, result in enumerate(results) if allowed >> move & 1}
