"""Where a session's games are played: on tables in this process, or on a server."""

import math
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Protocol, TypeAlias

from arena.bot import Bot
from arena.game.rules import Game
from arena.game.secret import run_secret
from arena.game.table import Deck, LocalSource, Table
from arena.play import play
from arena.settings.bot import BotSettings
from arena.stats import Stats
from arena.turn import Ended
from arena_bots.restarts import FIRST_RESTART, Restarts

Watch: TypeAlias = Callable[[Ended], int]


class Run(Protocol):
    """A run that is ready for its first move."""

    def play(self, watch: Watch) -> Stats | None:
        """Play to the end. A server returns its own count, which beats the bot's."""

    def finish(self) -> None:
        """Start no new game."""


class Venue(Protocol):
    game: Game
    served: bool

    def open(self, bot: Bot, training: bool, games: int | None, width: int, played: int) -> Run:
        """A run of `games`, or an endless one, for a bot that has trained `played` episodes."""


class _LocalRun:
    """One play loop per thread, each with its own table. They share the deck and the bot."""

    def __init__(
        self, bot: Bot, tables: list[Table], deck: Deck, width: int, training: bool, restarts: int
    ) -> None:
        self._bot, self._tables, self._training = bot, tables, training
        self._deck, self._width, self._restarts = deck, width, restarts
        self._abandoned = False

    def finish(self) -> None:
        self._deck.close()

    def play(self, watch: Watch) -> None:
        if len(self._tables) == 1:
            self._loop(self._tables[0], watch)
            return
        with ThreadPoolExecutor(len(self._tables)) as pool:
            try:
                running = {pool.submit(self._loop, table, watch) for table in self._tables}
                while running:
                    done, running = wait(running, 0.2, FIRST_EXCEPTION)
                    for loop in done:
                        loop.result()
            finally:
                self._abandoned = True

    def _loop(self, table: Table, watch: Watch) -> None:
        def share(ended: Ended) -> int:
            width = watch(ended)
            if self._abandoned:
                raise KeyboardInterrupt
            return math.ceil(width / len(self._tables))

        width = math.ceil(self._width / len(self._tables))
        if self._restarts:
            both = Restarts(self._bot, table, self._deck, width, self._restarts)
            play(both, both, width, self._training, share)
        else:
            play(self._bot, LocalSource(table, width), width, self._training, share)


class LocalVenue:
    served = False

    def __init__(self, game: Game, settings: BotSettings) -> None:
        self.game, self._settings = game, settings

    def open(self, bot: Bot, training: bool, games: int | None, width: int, played: int) -> Run:
        settings = self._settings
        secret = run_secret(settings.seed, training, played)
        deck = Deck(FIRST_RESTART if games is None else games)
        # A search spreads each batch over the threads by itself.
        loops = settings.threads if training or settings.depth == 1 else 1
        tables = [Table(self.game, secret, deck) for _ in range(loops)]
        tables[0].warm_up()
        return _LocalRun(bot, tables, deck, width, training, settings.restarts * training)
