"""`arena bot`."""

import secrets
from contextlib import closing
from typing import Annotated

from cyclopts import Parameter

from arena.settings.bot import BotSettings
from arena.settings.config import load_config
from arena_cli.flags import BotFlags, ConfigFile, Json, Tls, TlsCa, Token


def bot(
    *,
    flags: BotFlags = None,
    server: Annotated[str | None, Parameter(env_var="ARENA_SERVER")] = None,
    ranked: bool = True,
    token: Token = None,
    tls: Tls = False,
    tls_ca: TlsCa = None,
    run_key: str | None = None,
    config: ConfigFile = None,
    json: Json = False,
) -> None:
    """Train a bot through a server, then play a ranked run.

    Args:
        server: HOST:PORT. By default the one in arena.toml, or 127.0.0.1:50051.
        ranked: Play the ranked run, with frozen weights.
        run_key: Go on with an interrupted ranked run. The bot prints its key when it stops.
    """
    from arena.client import wire
    from arena.client.connection import Connection
    from arena.client.venue import RemoteVenue, plays_ahead
    from arena_bots.options import identified, resolve, stored_header

    given = flags or BotSettings()
    header = stored_header(given)
    settings = identified(given, header)
    address = server or load_config(config).server.reachable
    with closing(Connection(address, token, tls, tls_ca)) as connection:
        info = connection.describe(str(settings.game))
        if info.token_name and given.name is None:
            settings = BotSettings(name=info.token_name).over(settings)
        game = wire.game_from(info)
        settings = resolve(settings, header, game, served=not plays_ahead(settings, info))

        from arena.play.session import Session
        from arena_bots.kinds import entered
        from arena_cli.outcome import print_outcome

        run_key = run_key or secrets.token_hex(12)
        with entered(settings, game) as player:
            venue = RemoteVenue(connection, info, settings, run_key)
            session = Session(player, settings, venue, json)
            parts = {"training": session.train()}
            if ranked:
                parts["ranked"] = session.play_frozen("ranked", info.ranked_games)
    print_outcome(settings, parts, json)
