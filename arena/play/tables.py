"""A run on tables in this process."""

import math
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from functools import partial
from typing import Protocol

from arena.game.game_queue import MAX_GAMES, GameQueue
from arena.game.rules import Game
from arena.game.secret import SECRET_BYTES, run_secret
from arena.game.table import LocalSource, Table
from arena.game.tape import TapedTable
from arena.game.turn import Ended
from arena.network.adversary import adversary_of
from arena.play.bot import Bot
from arena.play.guest import guest_of
from arena.play.learner import Learner, Loop
from arena.play.loop import Watch, play
from arena.play.restarts import RestartRule, Restarts
from arena.play.runs import WIDE_DRAIN_SECONDS, Run, turn_width
from arena.settings.bot import BotSettings

_SELF_PLAY_WIDTH = 4
"""The games of one thread. Four slide at once, and a learner is never far behind its own play."""
_DRAIN_SECONDS = 0.6


class Outlet(Protocol):
    """Where the moves of a training run go, when a server is to count it."""

    def add(self, number: int, count: int, packed: bytes) -> None: ...

    def keeps_up(self) -> bool:
        """Whether play may go on. If not, this has waited a moment."""


class LocalRun:
    """One loop per thread, each with its own table. They share the queue and the bot."""

    def __init__(
        self,
        bot: Bot,
        game: Game,
        settings: BotSettings,
        training: bool,
        games: int | None,
        secret: bytes,
        outlet: Outlet | None = None,
        first: int = 0,
    ) -> None:
        """It plays the games from the number `first` up to `games`."""
        self._queue, self._outlet = GameQueue(games or MAX_GAMES, first), outlet
        self._abandoned, self._guest = False, guest_of(bot)
        send = outlet.add if outlet else None
        # A search spreads each batch over the threads by itself.
        threads = settings.threads if training or settings.depth == 1 else 1
        ranks, top = game.rules.index(settings.ranks), len(game.rules.tiles) - 1
        restarts = RestartRule(settings.restarts if training else 0, ranks, top)

        def in_kernel(learner: Learner) -> Loop:
            width = math.ceil(settings.width / threads) if settings.width else _SELF_PLAY_WIDTH
            return learner.self_play(Table(game, secret, self._queue), width, restarts, send)

        def turn_by_turn() -> Loop:
            width = math.ceil(turn_width(bot, settings) / threads)
            if send:
                table: Table = TapedTable(game, secret, self._queue, send)
            else:
                table = Table(game, secret, self._queue, adversary=adversary_of(game))
            table.warm_up(restoring=restarts.times > 0)
            if restarts.times:
                both = Restarts(bot, table, width, restarts)
                return partial(play, both, both, training)
            return partial(play, bot, LocalSource(table, width), training)

        if isinstance(bot, Learner) and training and not (settings.lockstep or game.evil_weights):
            self._loops = [in_kernel(bot) for _ in range(threads)]
            self.drain_seconds = _DRAIN_SECONDS
        else:
            if isinstance(bot, Learner):
                bot.warm_up()
            self._loops = [turn_by_turn() for _ in range(threads)]
            self.drain_seconds = WIDE_DRAIN_SECONDS

    def finish(self) -> None:
        self._queue.close()

    def play(self, watch: Watch) -> None:
        def pause(ended: Ended | None) -> None:
            watch(ended)
            while self._outlet and not self._abandoned and not self._outlet.keeps_up():
                watch(None)
            if self._abandoned:
                raise KeyboardInterrupt

        if len(self._loops) == 1:
            self._loops[0](pause)
            return
        with ThreadPoolExecutor(len(self._loops)) as pool:
            try:
                running = {pool.submit(loop, pause) for loop in self._loops}
                while running:
                    done, running = wait(running, 0.1, FIRST_EXCEPTION)
                    for loop in done:
                        loop.result()
            except BaseException:
                self._abandoned = True
                if self._guest:
                    self._guest.abort()
                raise


def warm_up(bot: Bot, game: Game, settings: BotSettings) -> None:
    """Compile or load the kernels of a training run."""
    LocalRun(bot, game, settings, True, 1, bytes(SECRET_BYTES))


class LocalRunFactory:
    def __init__(self, game: Game, settings: BotSettings) -> None:
        self.game, self._settings = game, settings

    def open(self, bot: Bot, training: bool, games: int | None, played: int) -> Run:
        secret = run_secret(self._settings.seed, training, played)
        return LocalRun(bot, self.game, self._settings, training, games, secret)
