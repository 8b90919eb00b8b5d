"""Rebuilding a game from its secret, its number and its moves."""

from dataclasses import replace

import numpy as np

from arena.arrays import I64, U8, Boards
from arena.errors import ArenaError
from arena.game.board import load, store
from arena.game.game_queue import GameQueue
from arena.game.rules import Game
from arena.game.slots import SLID, Slots, step
from arena.game.table import Table
from arena.jit import kernel


@kernel
def _play(slots: Slots, moves: U8, cells: U8, boards: Boards, scores: I64) -> int:
    slot = slots.private[0]
    store(boards, 0, load(slots.boards, 0))
    for done in range(len(moves)):
        step(slots, moves[done : done + 1], True, False)
        if slot.state != SLID:
            return done
        if done < len(cells):
            slot.cell = cells[done]
        step(slots, moves, False, True)
        store(boards, done + 1, load(slots.boards, 0))
        scores[done + 1] = slot.score
    return len(moves)


def replay(
    game: Game, secret: bytes, number: int, moves: U8, cells: U8 | None = None
) -> tuple[Boards, I64]:
    """The board and the score before each move and after the last.

    `cells` holds where the adversary put each tile, so that a replay needs none of its weights.
    """
    table = Table(
        replace(game, evil="random", evil_weights=None, placer=None),
        secret,
        GameQueue(number + 1, start=number),
    )
    table.deal(1)
    boards, scores = np.zeros((len(moves) + 1, 16), np.uint8), np.zeros(len(moves) + 1, np.int64)
    placed = np.zeros(0, np.uint8) if cells is None else np.array(cells, np.uint8)
    played = _play(table.slots, np.array(moves, np.uint8), placed, boards, scores)
    if played < len(moves):
        raise ArenaError(f"the record of game {number} is damaged: move {played + 1} is illegal.")
    return boards, scores
