"""The adversary: an evil player that puts the drawn tile where it hurts most."""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import TypeAlias

import numpy as np

from arena.arrays import U8, Boards
from arena.errors import ArenaError
from arena.game.board import Board, cells_with, load, place, tile_at
from arena.game.rules import Game, Rules, move_mask
from arena.game.slide import after, legal, slide, slide_all
from arena.jit import inline, kernel
from arena.jit.bits import count_bits, lowest_bit

Adversary: TypeAlias = Callable[[Boards, U8], U8]
"""From after-states and the tile drawn for each, the cells to put them in."""

_DEAD = -(2**30)
_ROOM = 4


@inline
def _comfort(board: Board) -> int:
    """How much a player likes an after-state: room to move, and neighbours of similar size."""
    roughness = 0
    for line in range(4):
        for position in range(3):
            for cell, step in ((4 * line + position, 1), (line + 4 * position, 4)):
                roughness += abs(tile_at(board, cell) - tile_at(board, cell + step))
    comfort: int = _ROOM * count_bits(cells_with(board, 0)) - roughness
    return comfort


@kernel
def _minimax(afters: Boards, tiles: U8, gap: int, cells: U8) -> None:
    for row in range(len(afters)):
        board, worst = load(afters, row), -_DEAD
        empty = cells_with(board, 0)
        while empty:
            cell = lowest_bit(empty)
            empty &= empty - 1
            slides, best = slide_all(place(board, cell, tiles[row]), gap), _DEAD
            for move in range(4):
                if legal(slides) >> move & 1:
                    best = max(best, _comfort(after(slides, move)))
            if best < worst:
                worst, cells[row] = best, cell


def _least_comfort(gap: int, afters: Boards, tiles: U8) -> U8:
    cells = np.empty(len(afters), np.uint8)
    _minimax(afters, tiles, gap, cells)
    return cells


@cache
def _least_value(path: Path, rules: Rules) -> Adversary:
    """Minimise V(s'') of a before-state network, or the best r + V(s') of an after-state one."""
    from arena.network.weights import load as load_weights

    network, header = load_weights(path)
    if header.shape.rules != rules:
        raise ArenaError(f"{path} is not for {rules.name}. Give evil_weights another file.")
    gamma = float(header.learner.get("gamma", 1))

    def choose(afters: Boards, tiles: U8) -> U8:
        rows, cells = np.nonzero(afters == 0)
        spawned = afters[rows]
        spawned[np.arange(len(rows)), cells] = tiles[rows]
        slides = slide(spawned, rules)
        if header.kind == "td-before":
            values = np.where(slides.legal, network.values(spawned), -np.inf)
        else:
            ratings = slides.rewards + gamma * network.values(slides.afters)
            values = np.where(move_mask(slides.legal), ratings, -np.inf).max(
                axis=1, initial=-np.inf
            )
        by_cell = np.full(afters.shape, np.inf)
        by_cell[rows, cells] = np.nan_to_num(values)
        worst: U8 = by_cell.argmin(axis=1).astype(np.uint8)
        return worst

    return choose


def adversary_of(game: Game) -> Adversary | None:
    """The game's adversary, or None when its evil player is the random one."""
    if game.evil == "random":
        return None
    if game.evil_weights is None:
        return partial(_least_comfort, game.rules.gap)
    return _least_value(game.evil_weights, game.rules)
