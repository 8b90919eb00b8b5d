"""Playing a bot on a server."""

from contextlib import closing
from pathlib import Path
from typing import Any, Self, cast

from arena import wire
from arena.bot import Bot
from arena.connection import Connection
from arena.game.rules import Game
from arena.local import check_run
from arena.play import play
from arena.remote import RemoteSource
from arena.settings.config import DEFAULT_SERVER
from arena.stats import Stats
from arena.v1 import arena_pb2 as pb


class Client:
    """A connection to a server. Failures raise ArenaError; lost connections are taken up again."""

    def __init__(
        self,
        address: str = DEFAULT_SERVER,
        *,
        token: str | None = None,
        tls: bool = False,
        tls_ca: str | Path | None = None,
    ) -> None:
        self._connection = Connection(address, token, tls, Path(tls_ca) if tls_ca else None)

    def game(self, name: str = "2048") -> Game:
        """The rules and spawn odds of one of the server's games."""
        return wire.game_from(self._connection.describe(name))

    def train(
        self, bot: Bot, name: str, episodes: int, *, game: str = "2048", width: int = 512
    ) -> Stats:
        """Play a training run, and hand each episode to `bot.learn` as it closes."""
        check_run(episodes, width)
        return self._run(bot, game, pb.Join(name=name, games=episodes, width=width))

    def rank(self, bot: Bot, name: str, *, game: str = "2048", width: int = 1000) -> Stats:
        """Play a ranked run, which puts `name` on the leaderboard."""
        check_run(1, width)
        return self._run(bot, game, pb.Join(name=name, ranked=True, width=width))

    def leaderboard(self, game: str | None = None) -> list[dict[str, Any]]:
        """The rows that `arena leaderboard --format json` prints."""
        tables = self._connection.leaderboard(game)
        shown = (table for table in tables if table.current or table.game == game)
        return [row.to_json() for table in shown for row in table.rows]

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _run(self, bot: Bot, game: str, join: pb.Join) -> Stats:
        info = self._connection.describe(game)
        bot.begin(wire.game_from(info), not join.ranked)
        with closing(RemoteSource(self._connection, info, join)) as source:
            play(bot, source, join.width, not join.ranked, lambda _: None)
        return cast(Stats, source.stats)
