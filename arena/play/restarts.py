"""Restarts: more training on late positions, by playing on from the middle of closed episodes."""

import numpy as np
from numpy.typing import ArrayLike

from arena.arrays import U8
from arena.game.table import Positions, Table
from arena.game.turn import Turn
from arena.jit import inline
from arena.play.bot import Batch, Bot
from arena.play.episodes import Episode

_SHORTEST = 20


def restart_step(moves: int, restarts_left: int) -> int:
    """The step from which a closed episode is played again, in the same slot, or 0 for none."""
    return moves // 2 if restarts_left and moves >= _SHORTEST else 0


restart_step_in_kernel = inline(restart_step)


class Restarts(Bot):
    """Stands between the play loop and both a learner and its table, as their bot and source."""

    def __init__(self, learner: Bot, table: Table, width: int, restarts: int) -> None:
        self.game = table.game
        self._learner, self._table, self._width, self._restarts = learner, table, width, restarts
        self._turn: Turn | None = table.deal(width)
        self._left: dict[int, int] = {}
        """By the number of a restarted episode, how often it is restarted in its turn."""

    def choose(self, batch: Batch) -> ArrayLike:
        return self._learner.choose(batch)

    def learn(self, episode: Episode) -> None:
        self._learner.learn(episode)
        left, deck = self._left.pop(episode.number, self._restarts), self._table.deck
        step = restart_step(len(episode.moves), left)
        if step and deck.left and self._turn and (ended := self._turn.ended):
            slot, number = ended.slots[ended.numbers == episode.number], deck.take_restart()
            self._left[number] = left - 1
            board, zero = episode.boards[step : step + 1], np.zeros(1, np.uint32)
            self._table.restore(Positions(slot, zero + number, board, zero.astype(np.int64), zero))

    def next_turn(self) -> Turn | None:
        return self._turn

    def answer(self, turn: Turn, moves: U8) -> None:
        """Games that end get a turn of their own, so that they are learned before the deal."""
        if turn.ended is not None:
            self._turn = self._table.deal(self._width)
        elif not turn.live:
            self._turn = None
        elif (stepped := self._table.step(moves, 0)).ended is None:
            self._turn = stepped
        else:
            self._turn = stepped._replace(legal=np.zeros_like(stepped.legal), live=0)
