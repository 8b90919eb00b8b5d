"""Playing a bot in this process, with no server."""

from arena.bot import Bot
from arena.errors import ArenaError
from arena.game.rules import Game
from arena.game.secret import run_secret
from arena.game.table import Deck, LocalSource, Table
from arena.play import play
from arena.results import results_of, tally_of
from arena.stats import Stats, Tally


def check_run(games: int, width: int) -> None:
    if not (1 <= games < 2**31 and width >= 1):
        raise ArenaError(
            f"a run needs 1 game or more, and a width from 1, not {games} and {width}."
        )


def _run(bot: Bot, game: Game, games: int, width: int, seed: int | None, training: bool) -> Stats:
    check_run(games, width)
    tally = Tally()
    bot.begin(game, training)
    source = LocalSource(Table(game, run_secret(seed, training), Deck(games)), width)
    play(bot, source, width, training, lambda ended: tally.merge(tally_of(results_of([ended]))))
    return tally.stats(game.rules)


def train(
    bot: Bot, game: Game, episodes: int, *, width: int = 64, seed: int | None = None
) -> Stats:
    """Play `episodes`, `width` at once, and hand each to `bot.learn` as it closes."""
    return _run(bot, game, episodes, width, seed, True)


def evaluate(
    bot: Bot, game: Game, games: int = 1000, *, width: int = 1000, seed: int | None = None
) -> Stats:
    """Play `games` with no learning."""
    return _run(bot, game, games, width, seed, False)
