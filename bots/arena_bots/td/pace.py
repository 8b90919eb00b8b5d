"""How far a learner has come in its run, and so which rate of its schedule applies."""

import math
import threading
from collections.abc import Callable

import numpy as np

from arena.arrays import I64
from arena.settings.schedule import Schedule

_NEVER = 2**62


class Pace:
    def __init__(self, schedule: Schedule, episodes: int) -> None:
        self.schedule = schedule
        self.counter: I64 = np.array([episodes], np.int64)
        """The episodes learned from, in all runs. Kernels count here too."""
        self._lock = threading.Lock()
        self.clock: Callable[[], float] = lambda: 0.0
        """The seconds of this run's training. It stands still until that starts."""
        self._first = episodes
        self._episodes = self._seconds = math.inf
        self._elapsed = 0.0
        """The seconds of this run when the rate was last looked up."""

    @property
    def episodes(self) -> int:
        return int(self.counter[0])

    def begin(self, episodes: int | None, minutes: float | None) -> None:
        """A run begins with this budget, of which the schedule's percentages are shares."""
        self.schedule, _ = self.rest()
        self._first, self.clock, self._elapsed = self.episodes, lambda: 0.0, 0.0
        self._episodes, self._seconds = episodes or math.inf, 60 * (minutes or math.inf)
        if minutes is None:
            self.schedule = self.schedule.pinned(math.inf, self._first, episodes or 0)

    def count(self) -> None:
        with self._lock:
            self.counter[0] += 1

    def rate(self) -> tuple[float, int]:
        """The rate now, and the count of episodes from which it may be another."""
        with self._lock:
            now, self._elapsed = self.episodes, self.clock()
            while (percent := self.schedule.next_percent) < math.inf and self._is_due(percent, now):
                span = round((now - self._first) * 100 / max(percent, 1e-9))
                self.schedule = self.schedule.pinned(percent, self._first, span)
            change = min(self.schedule.next_start(now), self._due_at(percent), _NEVER)
            return self.schedule.rate(now), math.ceil(change)

    def rest(self) -> tuple[Schedule, float | None]:
        """The schedule for what is left of this run, and if it is timed, the minutes left."""
        if math.isinf(self._seconds):
            return self.schedule, None
        with self._lock:
            by_count = (self.episodes - self._first) / self._episodes
            done = min(1.0, max(self._elapsed / self._seconds, by_count))
            minutes = round((self._seconds - self._elapsed) / 60, 3) if done < 1 else 0.0
            return self.schedule.after(100 * done), minutes

    def _due_at(self, percent: float) -> float:
        return self._first + percent * self._episodes / 100 if percent else self._first

    def _is_due(self, percent: float, now: int) -> bool:
        return 100 * self._elapsed / self._seconds >= percent or now >= self._due_at(percent)
