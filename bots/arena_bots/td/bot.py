"""The TD bots: a player that learns from each closed episode, and keeps its weights in a file."""

from pathlib import Path
from typing import ClassVar

import numpy as np

from arena.errors import ArenaError
from arena.game.game_queue import FIRST_RESTART
from arena.game.rules import Game
from arena.game.table import Table
from arena.game.tape import Send
from arena.game.turn import Reason
from arena.jit import pinned
from arena.network import layout, weights
from arena.network.header import Header, ValueKind, read_header
from arena.network.network import Network, check_size, load_network
from arena.play.episodes import Episode, Recorder
from arena.play.learner import Learner, Loop
from arena.play.restarts import RestartRule
from arena.play.steps import Steps
from arena.settings.bot import BotSettings, LearnerSettings
from arena.settings.schedule import Schedule
from arena.system.files import check_writable
from arena_bots.options import SHAPE_KEYS, shape_of
from arena_bots.td.learning import Method, learn
from arena_bots.td.pace import Pace
from arena_bots.td.player import Player
from arena_bots.td.td_rules import Rates
from arena_bots.td.trainer import Trainer


def _network(settings: BotSettings, game: Game, source: Path | None) -> tuple[Network, int]:
    """A loaded or a new network, and the episodes that it has had."""
    shape, trains = shape_of(settings, game), settings.episodes != 0
    coherence = settings.coherence and trains
    check_size(shape, coherence)
    if settings.weights and trains:
        check_writable(settings.weights, shape.size(coherence))
    if source and source.exists():
        network, header = load_network(source, coherence)
        return network, header.episodes
    network = Network.shaped(shape, coherence)
    if settings.optimism:
        network.fill(settings.optimism)
    return network, 0


class TDBot(Player, Learner):
    kind: ClassVar[ValueKind]

    def __init__(self, settings: BotSettings, game: Game, source: Path | None = None) -> None:
        """`settings` are resolved. It starts from the file `source`, or from their `weights`."""
        network, episodes = _network(settings, game, source or settings.weights)
        network.kind = self.kind
        super().__init__(network, self.kind, game, settings)
        self._own = settings
        self._pace, self._learn = Pace(Schedule.parse(settings.rate), episodes), pinned(learn)

    def __repr__(self) -> str:
        game, network = self.game.name, self.settings.network
        return f"<{self.kind} for {game}: {network}, {self.episodes:,} episodes>"

    @property
    def episodes(self) -> int:
        return self._pace.episodes

    def plan(self, run: BotSettings, game: Game, training: bool) -> BotSettings:
        if game.rules != self.game.rules:
            raise ArenaError(f"this bot plays {self.game.rules.name}, not {game.rules.name}.")
        if training and self._own.coherence and not self.network.coherence:
            raise ArenaError("this bot was made with episodes=0, and so can only play.")
        own = self._own
        if run.episodes or run.minutes:
            own = own.model_copy(update={"episodes": None, "minutes": None})
        self.configure(run.over(own), game)
        return self.settings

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

    def self_play(self, table: Table, width: int, restarts: RestartRule, send: Send | None) -> Loop:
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

    def save(self, path: str | Path | None = None) -> None:
        """Write a weight file: to `path`, or to the bot's own `weights`."""
        if not (target := Path(path) if path else self.settings.weights):
            raise ArenaError('say where to save, as in bot.save("bot.safetensors").')
        if path and target.exists():
            read_header(target)  # Only a weight file may be replaced.
        opening = np.eye(16, dtype=np.uint8)
        if not np.isfinite(self.network.values(opening)).all():
            raise ArenaError(f"the weights diverged, so {target} was not saved. Lower --alpha.")
        keys = set(LearnerSettings.model_fields) - set(SHAPE_KEYS)
        learner = {k.rstrip("_"): v for k, v in self.settings.given().items() if k in keys}
        network, (schedule, minutes_left) = self.network, self._pace.rest()
        learner = dict(sorted((learner | {"alpha": str(schedule)}).items()))
        version = 2 if schedule.highest > 1 else 1
        training = self.episodes, network.coherence, learner, minutes_left, version
        weights.save(target, network, Header(self.game, self.kind, network.shape, *training))

    def _method(self, alpha: float) -> Method:
        settings = self.settings
        return Method(Rates(alpha, settings.gamma, settings.lambda_), settings.train_dead)


class AfterStateBot(TDBot):
    kind = "td-after"


class BeforeStateBot(TDBot):
    kind = "td-before"
