"""The kinds of bot. A new kind is a class that takes `(settings, game)`, and a line here."""

from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from pkgutil import resolve_name

from arena.game.rules import Game
from arena.play.bot import Bot
from arena.settings.bot import BotSettings
from arena.system.files import claiming

KINDS = {
    "random": "arena_bots.random_bot:RandomBot",
    "td-after": "arena_bots.td:AfterStateBot",
    "td-before": "arena_bots.td:BeforeStateBot",
}
_PROTOCOLS = {
    "lines": "arena_bots.adapters.lines:LinesBot",
    "tcg": "arena_bots.adapters.tcg:TcgBot",
}
_POLICY = "arena_bots.adapters.policy:load_policy"


def make_bot(settings: BotSettings, game: Game) -> Bot:
    """The bot that resolved settings describe."""
    own = _POLICY if settings.policy else _PROTOCOLS[settings.protocol]
    bot: Bot = resolve_name(KINDS[settings.kind] if settings.kind else own)(settings, game)
    return bot


@contextmanager
def entered(settings: BotSettings, game: Game) -> Iterator[Bot]:
    """The bot, with sole use of the weight file that it trains, and closed at the end."""
    trained = settings.weights if settings.episodes != 0 else None
    with claiming(trained) if trained else nullcontext(), closing(make_bot(settings, game)) as bot:
        yield bot
