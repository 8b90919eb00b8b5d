"""The bot that chooses uniformly among the legal moves."""

import numpy as np

from arena.arrays import U8
from arena.game.rules import Game
from arena.jit import pinned
from arena.play.bot import Batch
from arena.play.player import Player
from arena.settings.specs import RandomSpec, RunSpec
from arena_bots.td.greedy import pick_random
from arena_bots.td.player import seed_of


class RandomBot(Player):
    def __init__(self, spec: RandomSpec, run: RunSpec, game: Game) -> None:
        self._seed = seed_of(run)
        self._pick = pinned(pick_random)
        self.choose(Batch(np.zeros((0, 16), np.uint8), np.zeros(0, np.uint8), np.zeros(0, "u4"), 0))

    def describe(self, training: bool) -> list[str]:
        return ["random"]

    def choose(self, batch: Batch) -> U8:
        moves = np.empty(len(batch.boards), np.uint8)
        self._pick(self._seed, batch.boards, batch.legal, batch.numbers, moves)
        return moves
