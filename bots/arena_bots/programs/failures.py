"""The record of a user's bot's failures, and when there have been enough."""

import sys
import threading

from arena.errors import ArenaError
from arena.system.text import counted
from arena_bots.programs.instance import FailureError, HangError, OverTimeError

_MOST_IN_A_ROW = 20
_HANG_WEIGHT = 4
"""Each hang costs a wait, so fewer of them stop a run."""


class Failures:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._weights: dict[int, int] = {}
        """By the number of each game that failed in this run."""
        self._count = 0
        self.first: str | None = None
        self.first_over_time: str | None = None

    def begin_run(self) -> None:
        self._weights = {}

    def note(self, failure: FailureError, number: int, report: str) -> None:
        """Raise ArenaError once the bot has failed in game after game.

        That goes by the games' numbers. Games that fail end early, so in the order of ending a few
        failures among many games would look like a streak.
        """
        with self._lock:
            if isinstance(failure, OverTimeError):
                if self.first_over_time is None:
                    self.first_over_time = report
                    print(f"warning: {report}\nThat ends the game by timeout.", file=sys.stderr)
                return
            self._count += 1
            if self.first is None:
                self.first = report
                what = "hung" if isinstance(failure, HangError) else "crashed"
                print(f"warning: your bot {what} in game {number}. Play goes on.", file=sys.stderr)
            self._weights[number] = _HANG_WEIGHT if isinstance(failure, HangError) else 1
            if sum(streak := self._streak(number)) >= _MOST_IN_A_ROW:
                raise ArenaError(f"stopped after {len(streak)} games in a row: {self.verdict()}")

    def note_harmless(self, report: str) -> None:
        """A failure that cost no game."""
        self.first = self.first or report

    def verdict(self) -> str | None:
        games = counted(self._count, "games")
        return self.first and f"your bot's failures forfeited {games}. The first:\n{self.first}"

    def _streak(self, number: int) -> list[int]:
        low = high = number
        while low - 1 in self._weights:
            low -= 1
        while high + 1 in self._weights:
            high += 1
        return [self._weights[other] for other in range(low, high + 1)]
