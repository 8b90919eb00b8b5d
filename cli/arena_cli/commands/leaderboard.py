"""`arena leaderboard`."""

import sys
from contextlib import closing

from arena_cli.flags import ConfigFile, DataFolder, Json, Server, Switch, Tls, TlsCa, data_folder
from arena_cli.formats import Format, print_standings


def leaderboard(
    *,
    data: DataFolder = None,
    server: Server = None,
    game: str | None = None,
    format: Format = "table",
    all: Switch = False,
    tls: Tls = False,
    tls_ca: TlsCa = None,
    config: ConfigFile = None,
    json: Json = False,
) -> None:
    """Print the standings.

    Args:
        game: Only this game.
        format: How to print them.
        all: Also the tables of a game's earlier settings.
    """
    folder = data_folder(data, config, server)
    if server:
        from arena.client.connection import Connection

        with closing(Connection(server, None, tls, tls_ca)) as connection:
            tables = connection.leaderboard(game)
    else:
        from arena_server.leaderboard import leaderboard as read_tables
        from arena_server.store.database import reading

        with reading(folder) as db:
            tables = read_tables(db, game)
    shown = [table for table in tables if all or table.current or table.game == game]
    print_standings(shown, "json" if json else format)
    if len(shown) < len(tables):
        print("There are also results under earlier settings: add --all.", file=sys.stderr)
