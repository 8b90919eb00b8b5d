"""`arena test`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from arena.errors import ArenaError
from arena.system.text import counted
from arena_cli.flags import (
    AT_LEAST_ONE,
    COMMON,
    ConfigFile,
    FrozenFlags,
    Json,
    Switch,
    flags_from,
)

_DEFAULT_GAMES = 1000


def test(
    bot: str | None = None,
    /,
    *,
    games: Annotated[int | None, Parameter(group=COMMON, validator=AT_LEAST_ONE)] = None,
    watch: Annotated[Switch, Parameter(group=COMMON)] = False,
    log: Annotated[Path | None, Parameter(group=COMMON)] = None,
    flags: FrozenFlags = None,
    config: ConfigFile = None,
    json: Json = False,
) -> None:
    """See how well a bot plays. It learns nothing, and no weights are written.

    Args:
        bot: A weight file, FILE.py:NAME, random, or the name of an entrant in arena.toml.
        games: How many to play. By default 1000, or with --watch 1.
        watch: Show the first game.
        log: Append each game's score to this CSV file.
    """
    from arena_cli.setup import frozen_bot, set_up_locally

    if watch and json:
        raise ArenaError("--watch and --json both need standard output. Give only one.")
    given = frozen_bot(bot, flags_from(flags), config)
    setup = set_up_locally(given, config)
    games = games or (1 if watch else _DEFAULT_GAMES)

    from arena.play.progress import Reporter
    from arena.play.session import Played, Session
    from arena.play.spectator import Spectator
    from arena.play.tables import LocalRunFactory
    from arena_bots.kinds import open_bot
    from arena_cli.outcome import announce, print_outcome
    from arena_cli.viewer import show

    with open_bot(setup) as player:
        announce(player, given, setup, counted(games, "test games"))
        spectator = Spectator(player)
        runs, reporter = LocalRunFactory(setup.game, setup.run), Reporter(json=json)
        session = Session(spectator if watch else player, setup.run, runs, reporter)
        played = session.play_frozen("test", games, log)
        if watch:
            show(spectator.replay(), str(setup.run.name), playing=True)
        print_outcome(setup, {"training": Played(), "test": played}, json)
