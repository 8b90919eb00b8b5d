"""A session's games on a server."""

from arena.client import wire
from arena.client.ahead import AheadRun
from arena.client.connection import Connection
from arena.client.lockstep import LockstepRun
from arena.errors import ArenaError
from arena.play.bot import Bot
from arena.play.guest import guest_of
from arena.play.runs import Run, turn_width
from arena.settings.bot import BotSettings
from arena.v1 import arena_pb2 as pb


def plays_ahead(settings: BotSettings, info: pb.GameInfo) -> bool:
    """Whether training does. An older server does not offer it, and records tell of no timeout."""
    return info.plays_ahead and not settings.lockstep and not settings.cpu_per_move


class RemoteRunFactory:
    def __init__(
        self,
        connection: Connection,
        info: pb.GameInfo,
        settings: BotSettings,
        run_key: str | None = None,
    ) -> None:
        """`run_key` is for the ranked run."""
        self.game = wire.game_from(info)
        self._connection, self._info, self._settings = connection, info, settings
        self._run_key = run_key

    def open(self, bot: Bot, training: bool, games: int | None, played: int) -> Run:
        settings, info = self._settings, self._info
        join = pb.Join(name=settings.name, ranked=not training, games=games, episodes_before=played)
        if training and plays_ahead(settings, info):
            return AheadRun(bot, self._connection, info, join, settings)
        if training and settings.restarts:
            raise ArenaError(
                "--restarts cannot train turn by turn on a server, as --lockstep, evil_weights or "
                "an older server make a bot do. Leave it out, or use `arena train`."
            )
        join.width = settings.width or min(turn_width(bot, settings), info.max_width)
        # Copies of a bot share the games of a turn, and half of them would wait in each group.
        join.two_groups = bool(settings.kind) or settings.threads == 1
        if not training and (guest := guest_of(bot)):
            guest.rehearse()
        if training or not self._run_key:
            return LockstepRun(bot, self._connection, info, join)
        join.run_key = self._run_key
        hint = (
            f"The run is unfinished. To go on within {info.grace_seconds:g} s, "
            f"add --episodes 0 --run-key {join.run_key}"
        )
        return LockstepRun(bot, self._connection, info, join, hint)
