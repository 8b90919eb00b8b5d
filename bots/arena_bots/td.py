"""The TD bots: a player that learns from each closed episode, and keeps its weights in a file."""

import math
import threading
import time
from abc import abstractmethod
from typing import ClassVar

import numpy as np

from arena.episodes import Episode, Recorder
from arena.errors import ArenaError
from arena.files import check_writable
from arena.game.rules import Game
from arena.jit import pinned
from arena.network import layout, weights
from arena.network.header import Header, ValueKind
from arena.network.network import Network, check_size
from arena.settings.bot import BotSettings, LearnerSettings
from arena.settings.schedule import Schedule
from arena.turn import Reason
from arena_bots.options import SHAPE_KEYS, shape_of
from arena_bots.player import Player
from arena_bots.restarts import FIRST_RESTART
from arena_bots.td_rules import Rates, learn_after, learn_before

_NO_BOARDS = np.zeros((0, 16), np.uint8)
_NO_STEPS = Episode(
    FIRST_RESTART, _NO_BOARDS, np.zeros(0, "u1"), _NO_BOARDS, np.zeros(0, "u4"), 0, Reason.FINISHED
)


def _network(settings: BotSettings, game: Game) -> tuple[Network, int]:
    """A loaded or a new network, and the episodes that it has had."""
    path, shape, trains = settings.weights, shape_of(settings, game), settings.episodes != 0
    coherence = settings.coherence and trains
    check_size(shape, coherence)
    if path and trains:
        check_writable(path, shape.size(coherence))
    if path and path.exists():
        network, header = weights.load(path, coherence)
        return network, header.episodes
    network = Network.shaped(shape, coherence)
    if settings.optimism:
        network.fill(settings.optimism)
    return network, 0


class TDBot(Player):
    kind: ClassVar[ValueKind]

    def __init__(self, settings: BotSettings, game: Game) -> None:
        """`settings` come from `options.resolve`, so they agree with the weight file."""
        network, self.episodes = _network(settings, game)
        """How many episodes the weights have learned from, in all their runs."""
        super().__init__(network, self.kind, game, settings)
        self._schedule = Schedule.parse(settings.alpha or ("1" if settings.coherence else "0.1"))
        self._first, self._started, self._percent_due = self.episodes, 0.0, math.inf
        self._counting = threading.Lock()

    def begin(self, game: Game, training: bool) -> None:
        super().begin(game, training)
        if training:
            layout.touch(self.network.lookup.weights)
            layout.touch(self.network.lookup.coherence)
            self._update(_NO_STEPS, self._rates())
            Recorder(game.rules).warm_up()
            self._first, self._started = self.episodes, time.monotonic()
            if self.settings.minutes is None:
                self._pin(math.inf, self.settings.episodes or 0)
            self._percent_due = self._schedule.next_percent

    def learn(self, episode: Episode) -> None:
        # A forfeit says nothing about the value of its boards.
        if episode.reason == Reason.FINISHED:
            self._update(episode, self._rates())
        with self._counting:
            self.episodes += episode.number < FIRST_RESTART
            if self._percent_due < math.inf and (due := self._percent_due) <= self._percent_done():
                self._pin(due, round((self.episodes - self._first) * 100 / max(due, 1e-9)))

    def save(self) -> None:
        if self.settings.weights is None:
            return
        opening = np.eye(16, dtype=np.uint8)
        if not np.isfinite(self.network.values(opening)).all():
            raise ArenaError(
                f"the weights diverged, so {self.settings.weights} was not saved. Lower --alpha."
            )
        keys = set(LearnerSettings.model_fields) - set(SHAPE_KEYS)
        learner = {k.rstrip("_"): v for k, v in self.settings.given().items() if k in keys}
        network = self.network
        learner = dict(sorted((learner | {"alpha": str(self._schedule)}).items()))
        header = Header(
            self.game, self.kind, network.shape, self.episodes, network.coherence, learner
        )
        weights.save(self.settings.weights, network, header)

    def _rates(self) -> Rates:
        return Rates(self._schedule.rate(self.episodes), self.settings.gamma, self.settings.lambda_)

    def _percent_done(self) -> float:
        by_time = (time.monotonic() - self._started) / 60 / (self.settings.minutes or math.inf)
        return 100 * max(
            by_time, (self.episodes - self._first) / (self.settings.episodes or math.inf)
        )

    def _pin(self, up_to: float, span: int) -> None:
        self._schedule = self._schedule.pinned(up_to, self._first, span)
        self._percent_due = self._schedule.next_percent

    @abstractmethod
    def _update(self, episode: Episode, rates: Rates) -> None: ...


class AfterStateBot(TDBot):
    kind = "td-after"

    def __init__(self, settings: BotSettings, game: Game) -> None:
        super().__init__(settings, game)
        self._learn = pinned(learn_after)

    def _update(self, episode: Episode, rates: Rates) -> None:
        self._learn(self.network.lookup, rates, episode.afters, episode.rewards)


class BeforeStateBot(TDBot):
    kind = "td-before"

    def __init__(self, settings: BotSettings, game: Game) -> None:
        super().__init__(settings, game)
        self._learn = pinned(learn_before)

    def _update(self, episode: Episode, rates: Rates) -> None:
        dead = self.settings.train_dead and len(episode.boards) > 0
        self._learn(self.network.lookup, rates, episode.boards, episode.rewards, dead)
