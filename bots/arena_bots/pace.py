"""How far a learner has come in its run, and so which rate of its schedule applies."""

import math
import threading
import time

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
        self._first, self._started = episodes, 0.0
        self._episodes = self._seconds = math.inf

    @property
    def episodes(self) -> int:
        return int(self.counter[0])

    def begin(self, episodes: int | None, minutes: float | None) -> None:
        """A run begins with this budget, of which the schedule's percentages are shares."""
        self._first, self._started = self.episodes, time.monotonic()
        self._episodes, self._seconds = episodes or math.inf, 60 * (minutes or math.inf)
        if minutes is None:
            self.schedule = self.schedule.pinned(math.inf, self._first, episodes or 0)

    def count(self) -> None:
        with self._lock:
            self.counter[0] += 1

    def rate(self) -> tuple[float, int]:
        """The rate now, and the count of episodes from which it may be another."""
        with self._lock:
            now = self.episodes
            while (percent := self.schedule.next_percent) < math.inf and self._is_due(percent, now):
                span = round((now - self._first) * 100 / max(percent, 1e-9))
                self.schedule = self.schedule.pinned(percent, self._first, span)
            change = min(self.schedule.next_start(now), self._due_at(percent), _NEVER)
            return self.schedule.rate(now), math.ceil(change)

    def _due_at(self, percent: float) -> float:
        return self._first + percent * self._episodes / 100 if percent else self._first

    def _is_due(self, percent: float, now: int) -> bool:
        by_time = 100 * (time.monotonic() - self._started) / self._seconds
        return by_time >= percent or now >= self._due_at(percent)
