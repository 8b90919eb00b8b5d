"""The numbers of a run's games, handed out in order to any number of tables and threads."""

import threading

import numpy as np

from arena.arrays import I64, U32
from arena.jit import inline
from arena.jit.memory import count_up

MAX_GAMES = 2**31
FIRST_RESTART = MAX_GAMES
"""Games that start from a given board are numbered from here, and count in no score."""

_NEXT, _GAMES, _CLOSED, _RESTARTS = range(4)


class GameQueue:
    """A run deals either through these methods, or in kernels through `counters`."""

    def __init__(self, games: int, start: int = 0) -> None:
        self.counters: I64 = np.zeros(4, np.int64)
        self._lock = threading.Lock()
        self.reset(games, start, [])

    def __getstate__(self) -> tuple[I64, list[int]]:
        return self.counters, self._first

    def __setstate__(self, state: tuple[I64, list[int]]) -> None:
        (self.counters, self._first), self._lock = state, threading.Lock()

    def reset(self, games: int, start: int, first: list[int]) -> None:
        """Hand out the numbers in `first`, and then those from `start` up to `games`."""
        self.counters[_GAMES], self.counters[_NEXT], self._first = games, start, first

    @property
    def games(self) -> int:
        return int(self.counters[_GAMES])

    @property
    def next(self) -> int:
        return min(int(self.counters[_NEXT]), self.games)

    @property
    def left(self) -> int:
        return len(self._first) + (0 if self.counters[_CLOSED] else self.games - self.next)

    def take(self, count: int) -> U32:
        with self._lock:
            count = min(count, self.left)
            first, self._first = self._first[:count], self._first[count:]
            start = self.next
            self.counters[_NEXT] += count - len(first)
            fresh = np.arange(start, self.next, dtype=np.uint32)
        return np.concatenate([np.array(first, np.uint32), fresh]) if first else fresh

    def take_restart(self) -> int:
        with self._lock:
            serial = int(self.counters[_RESTARTS])
            self.counters[_RESTARTS] += 1
        return FIRST_RESTART + serial % MAX_GAMES

    def close(self) -> None:
        """Start no new game. It takes no lock, so a signal handler may call it."""
        self.counters[_CLOSED] = 1


@inline
def any_left(counters: I64) -> bool:
    return bool(counters[_NEXT] < counters[_GAMES] and not counters[_CLOSED])


@inline
def take(counters: I64) -> int:
    """The number of the next game, or -1 when there is none."""
    if not any_left(counters):
        return -1
    number: int = count_up(counters, _NEXT)
    return number if number < counters[_GAMES] else -1


@inline
def take_restart(counters: I64) -> int:
    number: int = FIRST_RESTART + count_up(counters, _RESTARTS) % MAX_GAMES
    return number
