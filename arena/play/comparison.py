"""Playing two bots on the same games until their scores tell them apart."""

from typing import Any, NamedTuple

import numpy as np

from arena.game.rules import Game
from arena.game.turn import Ended
from arena.play.bot import Bot
from arena.play.progress import Meter
from arena.play.tables import LocalRun
from arena.results.order import RESULT, Results, results_of, tally_of
from arena.results.sequential import FEWEST, difference_so_far
from arena.results.stats import Difference, Stats
from arena.settings.bot import BotSettings

_GROWTH = 1.25


class Comparison(NamedTuple):
    a: Stats
    b: Stats
    difference: Difference

    @property
    def better(self) -> str | None:
        if not self.difference.real:
            return None
        return "a" if self.difference.estimate > 0 else "b"

    def to_json(self) -> dict[str, Any]:
        return {
            "a": self.a.to_json(),
            "b": self.b.to_json(),
            "difference": self.difference.estimate,
            "difference_ci": self.difference.interval,
            "better": self.better,
        }


class Contender:
    def __init__(self, bot: Bot, settings: BotSettings, game: Game, secret: bytes) -> None:
        self._bot, self._settings, self._game, self._secret = bot, settings, game, secret
        self.results: Results = np.empty(0, RESULT)
        """By the games' numbers."""
        bot.begin(game, False)

    def play_up_to(self, games: int) -> None:
        endings: list[Ended] = []

        def watch(ended: Ended | None) -> None:
            if ended is not None:
                endings.append(ended)

        bot, first = self._bot, len(self.results)
        LocalRun(bot, self._game, self._settings, False, games, self._secret, first=first).play(
            watch
        )
        self.results = np.concatenate([self.results, np.sort(results_of(endings), order="number")])

    def stats(self) -> Stats:
        return tally_of(self.results).stats(self._game.rules)


def compare(a: Contender, b: Contender, most: int, meter: Meter) -> Comparison:
    """Each look comes after all games that started have ended, since short games end first."""
    games = min(FEWEST, most)
    while True:
        a.play_up_to(games)
        b.play_up_to(games)
        difference = difference_so_far(a.results["score"] - b.results["score"])
        meter.show(games / most, f"{games:,} games each, difference {difference.text()}")
        if difference.real or games == most:
            return Comparison(a.stats(), b.stats(), difference)
        games = min(round(games * _GROWTH), most)
