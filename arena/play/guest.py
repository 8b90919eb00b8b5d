"""What a session needs from a user's bot that arena runs, beyond what any bot does."""

from abc import abstractmethod

from arena.arrays import I64, U32
from arena.play.bot import Bot
from arena.play.spectator import Spectator


class Guest(Bot):
    """Its `choose` may give games up, and several threads may call it at once."""

    width: int
    """How many games it plays at once, unless the settings say."""

    @abstractmethod
    def rehearse(self) -> None:
        """Raise ArenaError unless it can answer a board."""

    @abstractmethod
    def rejoin(self, numbers: U32, scores: I64) -> None:
        """These games go on, with these scores."""

    @abstractmethod
    def abort(self) -> None:
        """End its processes. Any thread may call this, and `choose` then raises ArenaError."""

    @abstractmethod
    def verdict(self) -> str | None:
        """If it has crashed or hung: how often, and the first time in full."""


def guest_of(bot: Bot) -> Guest | None:
    inner = bot.bot if isinstance(bot, Spectator) else bot
    return inner if isinstance(inner, Guest) else None
