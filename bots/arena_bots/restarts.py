"""Restarts: more training on late positions, by playing on from the middle of closed episodes."""

from collections import deque
from itertools import count

import numpy as np
from numpy.typing import ArrayLike

from arena.arrays import U8, U32
from arena.bot import Batch, Bot
from arena.episodes import Episode
from arena.game.table import Deck, Positions, Table
from arena.turn import Turn

FIRST_RESTART = 2**31
"""Restarted episodes are numbered from here, and count in no score."""

_SHORTEST = 20
_serials = count()


class Restarts(Bot):
    """Stands between the play loop and both a learner and its table, as their bot and source."""

    def __init__(self, learner: Bot, table: Table, deck: Deck, width: int, restarts: int) -> None:
        self.game = table.game
        self._learner, self._table, self._deck, self._restarts = learner, table, deck, restarts
        self._turn: Turn | None = table.deal(width)
        self._waiting: deque[tuple[U8, int]] = deque()
        self._left: dict[int, int] = {}

    def choose(self, batch: Batch) -> ArrayLike:
        return self._learner.choose(batch)

    def learn(self, episode: Episode) -> None:
        self._learner.learn(episode)
        left = self._left.pop(episode.number, self._restarts)
        if left and len(episode.moves) >= _SHORTEST:
            self._waiting.append((episode.boards[len(episode.moves) // 2].copy(), left - 1))

    def next_turn(self) -> Turn | None:
        return self._turn

    def answer(self, turn: Turn, moves: U8, width: int) -> None:
        if not turn.live:
            self._turn = None
            return
        stepped = self._table.step(moves, 0)
        if self._waiting and self._deck.left and stepped.live < len(stepped.legal):
            self._restart(
                np.flatnonzero(stepped.legal == 0)[: len(self._waiting)].astype(np.uint32)
            )
        self._turn = self._table.deal(width, stepped.ended)

    def _restart(self, slots: U32) -> None:
        boards, lefts = zip(*(self._waiting.popleft() for _ in slots), strict=True)
        numbers = [FIRST_RESTART + next(_serials) % FIRST_RESTART for _ in slots]
        self._left.update(zip(numbers, lefts, strict=True))
        zeros = np.zeros(len(slots), np.int64)
        self._table.restore(
            Positions(slots, np.array(numbers), np.array(boards), zeros, zeros.astype(np.uint32))
        )
