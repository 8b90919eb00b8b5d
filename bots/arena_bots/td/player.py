"""Playing by a network, with no learning."""

import math
import secrets

import numpy as np

from arena.arrays import F32, U8, Boards
from arena.errors import ArenaError
from arena.game.rules import Game
from arena.jit import pinned
from arena.network.expectation import spawns_of
from arena.network.network import Network
from arena.network.shape import MOVE_REWARD, least_ranks
from arena.play.bot import Batch
from arena.play.player import Player
from arena.settings.specs import RunSpec, TDSpec
from arena_bots.search.deepening import Searcher
from arena_bots.search.tree import SearchRule
from arena_bots.td.downgrade import downgrade
from arena_bots.td.greedy import Dice, pick_best, rate_moves


def seed_of(run: RunSpec) -> int:
    return secrets.randbits(63) if run.seed is None else run.seed


class NetworkPlayer(Player):
    """Chooses the move with the highest reward plus value. Several threads may share one."""

    def __init__(self, network: Network, settings: TDSpec, run: RunSpec, game: Game) -> None:
        self.network, self.settings, self.spreads_batches = network, settings, settings.depth > 1
        self._training = False
        self._searcher = self._set_up(run, game)

    def plan(self, run: RunSpec, game: Game, training: bool) -> RunSpec:
        if game.rules != self.game.rules:
            raise ArenaError(f"this bot plays {self.game.rules.name}, not {game.rules.name}.")
        self._searcher.close()
        self._searcher = self._set_up(run, game)
        return run

    def _set_up(self, run: RunSpec, game: Game) -> Searcher:
        if 0 < (ranks := self.network.shape.ranks) < least_ranks(game):
            raise ArenaError(
                f"ranks from {ranks} are too close to the tiles that spawn in {game.name}. It "
                f"needs a network with --ranks {least_ranks(game)} or more, or without ranks."
            )
        self.game, self._run, settings = game, run, self.settings
        self._dice = Dice(seed_of(run), 0.0, settings.ties == "random")
        before = settings.kind == "td-before"
        self.network.derive(game)
        spawns = spawns_of(self.network, game, settings.samples, self._dice.seed)
        self._spawns = spawns if before else None
        self._threshold = game.rules.index(settings.downgrade)
        self._rate, self._pick = pinned(rate_moves), pinned(pick_best)
        rule = SearchRule.of(game, settings.gamma, settings.depth, settings.prune)
        return Searcher(self.network.lookup, self._spawns, rule, run.threads)

    def begin(self, game: Game, training: bool) -> None:
        # Rounding aside this changes nothing, and so it plays just as it would from its file.
        must_repeat = not training or self._run.seed is not None
        self.network.derive(game, anew=self._training and must_repeat)
        self._training = training
        self._dice = self._dice._replace(epsilon=self.settings.epsilon if training else 0.0)
        if not training:
            self.warm_up()

    def warm_up(self) -> None:
        """Compile or load the kernels now, and not during a timed turn."""
        board = self.game.rules.board([self.game.rules.tiles[1]] + [0] * 15)
        self.choose(Batch(board, np.array([6], np.uint8), np.zeros(1, np.uint32), math.inf))

    def note_on_values(self) -> str:
        """What a reader must know about `ratings`, if they are not points."""
        if self.network.shape.reward == "score":
            return ""
        return f"Values are not points: this network gets a reward of {MOVE_REWARD} for each move."

    def ratings(self, boards: Boards, seconds: float = math.inf) -> F32:
        """The value of each move of each board, reward included, or -inf when it is illegal."""
        merge_distance = self.game.rules.merge_distance
        if self._threshold and not self._training:
            boards, real = np.empty_like(boards), boards
            downgrade(real, merge_distance, self._threshold, boards)
        ratings = np.empty((len(boards), 4), np.float32)
        self._rate(
            self.network.lookup, self._spawns, merge_distance, self.settings.gamma, boards, ratings
        )
        if self.settings.depth > 1 and not self._training:
            self._searcher.refine(boards, ratings, seconds)
        return ratings

    def choose(self, batch: Batch) -> U8:
        boards, legal, numbers, seconds = batch
        moves = np.empty(len(boards), np.uint8)
        self._pick(self._dice, boards, legal, numbers, self.ratings(boards, seconds), moves)
        return moves

    def close(self) -> None:
        self._searcher.close()
