"""The Python side of the training loop: it gives the kernel room, and passes on what closed."""

import time
from collections.abc import Callable

import numpy as np

from arena.game.slots import IDLE
from arena.game.table import Table
from arena.game.tape import Send
from arena.game.turn import Ended
from arena.jit import pinned
from arena.network.expectation import Spawns
from arena.network.features import Lookup
from arena.play.episodes import held_back
from arena.play.player import RestartRule, Watch
from arena.play.steps import StepPool, Steps
from arena_bots.td.greedy import Dice, Options
from arena_bots.td.learning import Method
from arena_bots.td.pace import Pace
from arena_bots.td.self_play import Closed, Games, Stretch, self_play

_STRETCH_SECONDS = 0.04
"""Long enough that Python's share is small, and short enough to answer Ctrl-C at once."""
_MOST_MOVES = 2**17
_MOST_CLOSED = 1024


class Trainer:
    """One thread's share of a training run."""

    def __init__(
        self,
        net: Lookup,
        spawns: Spawns | None,
        dice: Dice,
        method: Callable[[float], Method],
        pace: Pace,
        table: Table,
        width: int,
        restarts: RestartRule,
        send: Send | None,
    ) -> None:
        self._player, self._method, self._pace = (net, spawns, dice), method, pace
        self._queue, self._restarts, self._send = table.queue, restarts, send
        self._width = width = table.deal(width).live
        held, restarted = np.zeros(width, np.bool_), np.zeros(width, np.int64)
        self._games = Games(table.slots, StepPool.empty(), Options.room_for(width), held, restarted)
        no_tape, used = np.zeros(0, np.uint8), np.zeros(2, np.int64)
        self._closed = Closed(Ended.blank(_MOST_CLOSED), Steps.blank(0), no_tape, used)
        self._turns = 1
        self._kernel = pinned(self_play)
        self._play(0)  # Compile before the clock starts.

    def run(self, watch: Watch) -> None:
        slots, held = self._games.slots, None
        try:
            while self._is_playing():
                watch(self._play_a_stretch())
                if held is None and not self._queue.left and self._is_thinning():
                    held = held_back(slots.legal, self._games.pool).tolist()
                    self._games.held[held] = True
        except KeyboardInterrupt:
            self._release(held or [], lambda _: None)
            raise
        self._release(held or [], watch)

    def _is_playing(self) -> bool:
        return bool(self._games.slots.legal.any()) or self._has_unlearned()

    def _has_unlearned(self) -> bool:
        slots = self._games.slots
        over = (slots.legal == 0) & (slots.private["state"] != IDLE)
        return bool((over & ~self._games.held).any())

    def _is_thinning(self) -> bool:
        return not self._games.slots.legal.all() and not self._has_unlearned()

    def _release(self, held: list[int], watch: Watch) -> None:
        for slot in held:
            self._games.held[slot] = False
            while self._has_unlearned():
                watch(self._play(0)[0])

    def _play_a_stretch(self) -> Ended | None:
        """The length of a stretch follows the speed of play, and changes no result."""
        start = time.perf_counter()
        ended, played = self._play(self._turns)
        fitting = played * _STRETCH_SECONDS / (time.perf_counter() - start + 1e-9)
        self._turns = max(1, int(min(fitting, 4 * self._turns, _MOST_MOVES / self._width)))
        return ended

    def _play(self, turns: int) -> tuple[Ended | None, int]:
        self._make_room(turns)
        alpha, rate_ends = self._pace.rate()
        stretch = Stretch(
            turns, self._queue.counters, self._restarts, self._pace.counter, rate_ends
        )
        closed = self._closed
        closed.used[:] = 0
        played = self._kernel(*self._player, self._method(alpha), self._games, stretch, closed)
        if not closed.used[0]:
            return None, played
        ended = closed.ended.first(closed.used[0])
        if self._send:
            tape, start = closed.tape[: closed.used[1]].tobytes(), 0
            for number, count in zip(ended.numbers.tolist(), ended.moves.tolist(), strict=True):
                end = start + (count + 3) // 4
                self._send(number, count, tape[start:end])
                start = end
        return ended, played

    def _make_room(self, turns: int) -> None:
        """Kernels never allocate, so all that `turns` more turns could need must be there."""
        pool = self._games.pool.with_room(self._width, turns)
        if pool is not self._games.pool:
            self._games = self._games._replace(pool=pool)
        longest = int(pool.steps.max(initial=0)) + turns
        if longest > len(self._closed.steps.moves):
            self._closed = self._closed._replace(steps=Steps.blank(2 * longest))
        if self._send:
            size = (int(pool.steps.sum()) + self._width * turns) // 4 + _MOST_CLOSED
            if size > len(self._closed.tape):
                self._closed = self._closed._replace(tape=np.empty(2 * size, np.uint8))
