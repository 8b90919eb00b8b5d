"""Playing two bots on the same games until their scores tell them apart."""

from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from arena.game.rules import Game
from arena.game.secret import run_secret
from arena.game.turn import Ended
from arena.play.local_run import LocalRun
from arena.play.player import Player
from arena.play.progress import Reporter
from arena.results.order import RESULT, Results, results_of, tally_of
from arena.results.sequential import FEWEST, difference_so_far
from arena.results.stats import Interval, Stats
from arena.settings.specs import RunSpec
from arena.system.text import counted

_GROWTH = 1.25


class Comparison(NamedTuple):
    a: Stats
    b: Stats
    difference: float
    """A's mean minus B's."""
    difference_ci: Interval | None
    better: str | None
    """None if the games cannot tell, and otherwise "a" or "b"."""

    def to_json(self) -> dict[str, Any]:
        return self._asdict() | {"a": self.a.to_json(), "b": self.b.to_json()}


class _Contender:
    def __init__(self, bot: Player, run: RunSpec, game: Game, secret: bytes) -> None:
        self._bot, self._run, self._game, self._secret = bot, run, game, secret
        self.results: Results = np.empty(0, RESULT)
        """By the games' numbers."""
        bot.begin(game, False)

    def play_up_to(self, games: int) -> None:
        endings: list[Ended] = []

        def watch(ended: Ended | None) -> None:
            if ended is not None:
                endings.append(ended)

        bot, first = self._bot, len(self.results)
        LocalRun(bot, self._game, self._run, False, games, self._secret, first=first).play(watch)
        self.results = np.concatenate([self.results, np.sort(results_of(endings), order="number")])

    def stats(self) -> Stats:
        return tally_of(self.results).stats(self._game.rules)


def compare_players(
    both: list[tuple[Player, RunSpec]], game: Game, most: int, seed: int | None, reporter: Reporter
) -> Comparison:
    """Each look comes after all games that started have ended, since short games end first."""
    secret = run_secret(seed, training=False)
    a, b = (_Contender(player, run, game, secret) for player, run in both)
    games = min(FEWEST, most)
    with game.evil_running(), closing(reporter.meter("comparing")) as meter:
        while True:
            a.play_up_to(games)
            b.play_up_to(games)
            lead = difference_so_far(a.results["score"] - b.results["score"])
            meter.show(games / most, f"{counted(games, 'games')} each, difference {lead.text()}")
            if lead.real or games == most:
                better = ("a" if lead.estimate > 0 else "b") if lead.real else None
                return Comparison(a.stats(), b.stats(), lead.estimate, lead.interval, better)
            games = min(round(games * _GROWTH), most)
