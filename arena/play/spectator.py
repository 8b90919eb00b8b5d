"""Keeping the first game of a frozen run, to show it."""

import numpy as np
from numpy.typing import ArrayLike

from arena.arrays import U8
from arena.game.rules import Game
from arena.game.slide import slide
from arena.game.turn import Ended, Reason
from arena.play.bot import Batch
from arena.play.player import Player
from arena.results.standings import Replay


class Spectator(Player):
    """Stands between the play loop and a bot."""

    def __init__(self, bot: Player) -> None:
        self.bot, self.width, self.spreads_batches = bot, bot.width, bot.spreads_batches
        self._boards: list[U8] = []
        self._moves: list[int] = []

    def begin(self, game: Game, training: bool) -> None:
        self._rules = game.rules
        self.bot.begin(game, training)

    def choose(self, batch: Batch) -> ArrayLike:
        rows = np.flatnonzero(batch.numbers == 0)
        self._boards += list(batch.boards[rows])
        moves = self.bot.choose(batch)
        if np.shape(moves) == batch.legal.shape:  # The loop explains any other shape.
            self._moves += np.asarray(moves)[rows].tolist()
        return moves

    def end(self, ended: Ended) -> None:
        for row in np.flatnonzero(ended.numbers == 0):
            self._count, self._reason = int(ended.moves[row]), Reason(ended.reasons[row])
            self._boards[self._count :] = [ended.boards[row].copy()]
        self.bot.end(ended)

    def abort(self) -> None:
        self.bot.abort()

    def replay(self) -> Replay:
        boards, moves = np.array(self._boards), np.array(self._moves[: self._count], np.uint8)
        rewards = slide(boards, self._rules).rewards[np.arange(len(moves)), moves]
        scores = np.concatenate([[0], rewards.cumsum(dtype=np.int64)])
        return Replay(0, self._rules, boards, moves, scores, self._reason)
