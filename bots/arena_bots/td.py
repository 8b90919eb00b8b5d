"""The TD bots: a player that learns from each closed episode, and keeps its weights in a file."""

from typing import ClassVar

import numpy as np

from arena.errors import ArenaError
from arena.game.deck import FIRST_RESTART
from arena.game.rules import Game
from arena.game.table import Table
from arena.game.tape import Send
from arena.game.turn import Reason
from arena.jit import pinned
from arena.network import layout, weights
from arena.network.header import Header, ValueKind
from arena.network.network import Network, check_size, load_network
from arena.play.episodes import Episode, Recorder
from arena.play.learner import Learner, Loop
from arena.play.pages import Steps
from arena.settings.bot import BotSettings, LearnerSettings
from arena.settings.schedule import Schedule
from arena.system.files import check_writable
from arena_bots.learning import Method, learn
from arena_bots.options import SHAPE_KEYS, shape_of
from arena_bots.pace import Pace
from arena_bots.player import Player
from arena_bots.td_rules import Rates
from arena_bots.trainer import Trainer


def _network(settings: BotSettings, game: Game) -> tuple[Network, int]:
    """A loaded or a new network, and the episodes that it has had."""
    path, shape, trains = settings.weights, shape_of(settings, game), settings.episodes != 0
    coherence = settings.coherence and trains
    check_size(shape, coherence)
    if path and trains:
        check_writable(path, shape.size(coherence))
    if path and path.exists():
        network, header = load_network(path, coherence)
        return network, header.episodes
    network = Network.shaped(shape, coherence)
    if settings.optimism:
        network.fill(settings.optimism)
    return network, 0


class TDBot(Player, Learner):
    kind: ClassVar[ValueKind]

    def __init__(self, settings: BotSettings, game: Game) -> None:
        """`settings` come from `options.resolve`, so they agree with the weight file."""
        network, episodes = _network(settings, game)
        super().__init__(network, self.kind, game, settings)
        schedule = Schedule.parse(settings.alpha or ("1" if settings.coherence else "0.1"))
        self._pace, self._learn = Pace(schedule, episodes), pinned(learn)

    @property
    def episodes(self) -> int:
        return self._pace.episodes

    def begin(self, game: Game, training: bool) -> None:
        super().begin(game, training)
        if training:
            layout.touch(self.network.lookup.weights)
            layout.touch(self.network.lookup.coherence)
            self._pace.begin(self.settings.episodes, self.settings.minutes)

    def warm_up(self) -> None:
        super().warm_up()
        if self._training:
            nothing = Method(Rates(0.0, 0.0, 0.0), train_dead=False)
            self._learn(self.network.lookup, self._spawns, nothing, Steps.blank(0))
            Recorder(self.game.rules).warm_up()

    def self_play(self, table: Table, width: int, restarts: int, send: Send | None) -> Loop:
        player = self.network.lookup, self._spawns, self._dice
        return Trainer(*player, self._method, self._pace, table, width, restarts, send).run

    def learn(self, episode: Episode) -> None:
        # A forfeit says nothing about the value of its boards.
        if episode.reason == Reason.FINISHED:
            steps = Steps(episode.boards, episode.moves, episode.afters, episode.rewards)
            alpha, _ = self._pace.rate()
            self._learn(self.network.lookup, self._spawns, self._method(alpha), steps)
        if episode.number < FIRST_RESTART:
            self._pace.count()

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
        learner = dict(sorted((learner | {"alpha": str(self._pace.schedule)}).items()))
        header = Header(
            self.game, self.kind, network.shape, self.episodes, network.coherence, learner
        )
        weights.save(self.settings.weights, network, header)

    def _method(self, alpha: float) -> Method:
        settings = self.settings
        return Method(Rates(alpha, settings.gamma, settings.lambda_), settings.train_dead)


class AfterStateBot(TDBot):
    kind = "td-after"


class BeforeStateBot(TDBot):
    kind = "td-before"
