"""Where a session's games are played: on tables in this process, or on a server."""

from typing import Protocol

from arena.game.rules import Game
from arena.play.bot import Bot
from arena.play.guest import guest_of
from arena.play.loop import Watch
from arena.results.stats import Stats
from arena.settings.bot import BotSettings

_WIDTH = 1024

WIDE_DRAIN_SECONDS = 3.0


class Run(Protocol):
    """A run that is ready for its first move."""

    drain_seconds: float
    """How long the running games get to end after an interruption."""

    def play(self, watch: Watch) -> Stats | None:
        """Play to the end. A server returns its own count, which beats the bot's."""

    def finish(self) -> None:
        """Start no new game."""


class RunFactory(Protocol):
    game: Game

    def open(self, bot: Bot, training: bool, games: int | None, played: int) -> Run:
        """A run of `games`, or an endless one, for a bot that has trained `played` episodes."""


def turn_width(bot: Bot, settings: BotSettings) -> int:
    """How many games a turn has. Its fixed cost in Python matters only to a fast bot."""
    guest = guest_of(bot)
    return settings.width or (guest.width if guest else _WIDTH)
