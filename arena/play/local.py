"""Playing a bot in this process, with no server."""

from arena.errors import ArenaError
from arena.game.rules import Game
from arena.game.turn import Ended
from arena.play.bot import Bot
from arena.play.tables import LocalVenue
from arena.results.order import results_of, tally_of
from arena.results.stats import Stats, Tally
from arena.settings.bot import BotSettings


def check_run(games: int, width: int) -> None:
    if not (1 <= games < 2**31 and width >= 1):
        raise ArenaError(
            f"a run needs 1 game or more, and a width from 1, not {games} and {width}."
        )


def _run(bot: Bot, game: Game, games: int, width: int, seed: int | None, training: bool) -> Stats:
    check_run(games, width)
    tally = Tally()
    bot.begin(game, training)
    venue = LocalVenue(game, BotSettings().model_copy(update={"width": width, "seed": seed}))

    def count(ended: Ended | None) -> None:
        if ended is not None:
            tally.merge(tally_of(results_of([ended])))

    venue.open(bot, training, games, 0).play(count)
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
