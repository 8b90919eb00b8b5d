"""`arena train`."""

from typing import Annotated

from cyclopts import Parameter, validators

from arena.settings.bot import BotSettings
from arena_cli.flags import BotFlags, ConfigFile, Json

_DEFAULT_TEST = 1000


def train(
    *,
    flags: BotFlags = None,
    test: Annotated[int | None, Parameter(validator=validators.Number(gte=0, lt=2**31))] = None,
    config: ConfigFile = None,
    json: Json = False,
) -> None:
    """Train and test a bot, with no server.

    Args:
        test: Then play this many games with frozen weights. By default 1000 if nothing is trained.
    """
    from arena_cli.setup import set_up_locally

    settings, game = set_up_locally(flags or BotSettings(), config)

    from arena.play.session import Session
    from arena.play.tables import LocalVenue
    from arena_bots.kinds import entered
    from arena_cli.outcome import print_outcome

    with entered(settings, game) as bot:
        session = Session(bot, settings, LocalVenue(game, settings), json)
        parts = {"training": session.train()}
        if test is None and parts["training"].stats is None:
            test = _DEFAULT_TEST
        if test:
            parts["test"] = session.play_frozen("test", test)
    print_outcome(settings, parts, json)
