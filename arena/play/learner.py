"""What a session needs from a built-in learner, beyond what any bot does."""

from abc import abstractmethod
from collections.abc import Callable
from typing import TypeAlias

from arena.game.rules import Game
from arena.game.table import Table
from arena.game.tape import Send
from arena.play.bot import Bot
from arena.play.loop import Watch
from arena.play.restarts import RestartRule
from arena.settings.bot import BotSettings

Loop: TypeAlias = Callable[[Watch], None]
"""Plays one table's share of a run to its end."""


class Learner(Bot):
    @property
    @abstractmethod
    def episodes(self) -> int:
        """How many episodes it has learned from, in all its runs."""

    @abstractmethod
    def plan(self, run: BotSettings, game: Game, training: bool) -> BotSettings:
        """Take on the settings of one run from the library, and return all that then hold."""

    @abstractmethod
    def warm_up(self) -> None:
        """Compile or load the kernels of turn-by-turn play."""

    @abstractmethod
    def self_play(self, table: Table, width: int, restarts: RestartRule, send: Send | None) -> Loop:
        """A training loop that runs inside a kernel, and gives what `play` would."""

    @abstractmethod
    def save(self) -> None:
        """Write the weight file that its settings name."""
