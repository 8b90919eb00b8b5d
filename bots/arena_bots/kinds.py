"""The kinds of bot. A new kind is a class that takes `(settings, game)`, and a line here."""

import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from pkgutil import resolve_name

from arena.errors import ArenaError
from arena.game.rules import Game
from arena.play.bot import Bot
from arena.play.guest import guest_of
from arena.settings.bot import BotSettings
from arena.system.files import claiming

KINDS = {
    "random": "arena_bots.random_bot:RandomBot",
    "td-after": "arena_bots.td.bot:AfterStateBot",
    "td-before": "arena_bots.td.bot:BeforeStateBot",
}
_OWN = "arena_bots.programs.own:OwnBot"


def make_bot(settings: BotSettings, game: Game) -> Bot:
    """The bot that resolved settings describe."""
    bot: Bot = resolve_name(KINDS[settings.kind] if settings.kind else _OWN)(settings, game)
    return bot


@contextmanager
def open_bot(settings: BotSettings, game: Game) -> Iterator[Bot]:
    """The bot, with sole use of the weight file that it trains, and closed at the end.

    If a user's bot crashed or hung and the run went on, the end raises ArenaError.
    """
    trained = settings.weights if settings.episodes != 0 else None
    with claiming(trained) if trained else nullcontext(), closing(make_bot(settings, game)) as bot:
        guest = guest_of(bot)
        try:
            yield bot
        except BaseException as error:
            if guest and (verdict := guest.verdict()) and verdict not in str(error):
                print(f"warning: {verdict}", file=sys.stderr)
            raise
    if guest and (verdict := guest.verdict()):
        raise ArenaError(verdict)
