"""A session's games on a server."""

import secrets
import sys
from contextlib import closing

from arena import wire
from arena.bot import Bot
from arena.connection import Connection
from arena.errors import ArenaError
from arena.play import play
from arena.remote import RemoteSource
from arena.settings.bot import BotSettings
from arena.stats import Stats
from arena.v1 import arena_pb2 as pb
from arena_cli.session.venue import Run, Watch


class _RemoteRun:
    def __init__(self, bot: Bot, source: RemoteSource, join: pb.Join, info: pb.GameInfo) -> None:
        self._bot, self._source, self._join, self._info = bot, source, join, info

    def finish(self) -> None:
        self._source.finish()

    def play(self, watch: Watch) -> Stats | None:
        join, limit = self._join, self._info.max_width
        try:
            with closing(self._source) as source:
                play(self._bot, source, join.width, not join.ranked, lambda e: min(watch(e), limit))
        except (KeyboardInterrupt, ArenaError):
            if join.ranked:
                print(
                    f"The run is unfinished. To go on within {self._info.grace_seconds:g} s, "
                    f"add --episodes 0 --run-key {join.run_key}",
                    file=sys.stderr,
                )
            raise
        return source.stats


class RemoteVenue:
    served = True

    def __init__(
        self, connection: Connection, info: pb.GameInfo, settings: BotSettings, run_key: str | None
    ) -> None:
        """`run_key` is for the ranked run."""
        self.game = wire.game_from(info)
        self._connection, self._info, self._settings = connection, info, settings
        self._run_key = run_key or secrets.token_hex(12)

    def open(self, bot: Bot, training: bool, games: int | None, width: int, played: int) -> Run:
        join = pb.Join(
            name=self._settings.name,
            ranked=not training,
            games=games,
            width=self._settings.width or min(width, self._info.max_width),
            run_key=None if training else self._run_key,
            episodes_before=played,
        )
        return _RemoteRun(bot, RemoteSource(self._connection, self._info, join), join, self._info)
