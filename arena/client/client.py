"""Playing a bot on a server."""

from pathlib import Path
from typing import Any, Self, cast

from arena.client import wire
from arena.client.connection import Connection
from arena.client.venue import RemoteVenue
from arena.game.rules import Game
from arena.play.bot import Bot
from arena.play.local import check_run
from arena.results.stats import Stats
from arena.settings.bot import BotSettings
from arena.settings.config import DEFAULT_SERVER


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
        self,
        bot: Bot,
        name: str,
        episodes: int,
        *,
        game: str = "2048",
        width: int = 512,
        lockstep: bool = False,
    ) -> Stats:
        """Play a training run, and hand each episode to `bot.learn` as it closes.

        The bot plays ahead, and the server replays its moves. With `lockstep` it takes turns.
        """
        check_run(episodes, width)
        settings = BotSettings.model_construct(name=name, width=width, lockstep=lockstep)
        return self._run(bot, game, settings, episodes)

    def rank(self, bot: Bot, name: str, *, game: str = "2048", width: int = 1000) -> Stats:
        """Play a ranked run, which puts `name` on the leaderboard."""
        check_run(1, width)
        return self._run(bot, game, BotSettings.model_construct(name=name, width=width), None)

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

    def _run(self, bot: Bot, game: str, settings: BotSettings, episodes: int | None) -> Stats:
        venue = RemoteVenue(self._connection, self._connection.describe(game), settings)
        training = episodes is not None
        bot.begin(venue.game, training)
        return cast(Stats, venue.open(bot, training, episodes, 0).play(lambda _: None))
