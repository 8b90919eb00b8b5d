"""A run on the server: a referee with a clock, which can be stored and restored."""

import io
import math
import time
from dataclasses import astuple
from typing import Any

import numpy as np

from arena.game.game_queue import MAX_GAMES
from arena.game.rules import Game
from arena.game.table import Positions
from arena.game.tape import Tape
from arena.game.turn import Ended
from arena.results.order import Results
from arena.results.stats import Tally
from arena_server.clock import Clock
from arena_server.curve import Curve
from arena_server.referee import Referee
from arena_server.store.runs import Progress, Run


class Match(Referee):
    def __init__(self, run: Run, game: Game, groups: int, clock: Clock) -> None:
        super().__init__(game, run.secret, run.games, run.ranked, groups)
        self.run, self.clock = run, clock
        self.seconds = 0.0
        self.left_at: float | None = None
        """When the bot hung up, if that is why this match was stored."""

    def progress(self, hung_up: bool = False) -> Progress:
        self.count()
        curve = None if self.run.ranked else self.curve.text()
        snapshot = None if self.over else self._snapshot(time.time() if hung_up else math.nan)
        return Progress(self.seconds, Tally(**vars(self.tally)), curve, snapshot)

    def _snapshot(self, left_at: float) -> bytes:
        limit = self._queue.next if not self._queue.left else self._queue.games
        arrays: dict[str, Any] = {
            "counts": [len(self._groups), self._queue.next, limit],
            "clock": [*astuple(self.clock), left_at],
            "held": self._order.held,
        }
        for index, group in enumerate(self._groups):
            ended = group.turn.ended or Ended.blank(0)
            arrays |= {f"{index}.open.{k}": v for k, v in group.table.positions()._asdict().items()}
            arrays |= {f"{index}.ended.{k}": v for k, v in ended._asdict().items()}
            arrays |= {f"{index}.tape.{bits}": tape.rows for bits, tape in group.tapes.items()}
        file = io.BytesIO()
        np.savez(file, **arrays)
        return file.getvalue()

    @classmethod
    def restored(
        cls, run: Run, game: Game, groups: int, clock: Clock, saved: Progress, stored: Results
    ) -> "Match":
        """A match at its last stored point.

        `stored` holds a ranked run's ended games. Those are stored at once, so they may be ahead of
        the snapshot, and then they win.
        """
        arrays = np.load(io.BytesIO(saved.snapshot)) if saved.snapshot else None
        started, limit = 0, run.games or MAX_GAMES
        if arrays is not None:
            groups, started, limit = arrays["counts"].tolist()
        match = cls(run, game, groups, clock)
        match.seconds = saved.seconds
        if run.ranked:
            match._count(stored)
        running = [] if arrays is None else match._restore_groups(arrays, stored)
        if arrays is not None:
            clock.bank, clock.spent, clock.away, overdrawn, left_at = arrays["clock"].tolist()
            clock.overdrawn = bool(overdrawn)
            match.left_at = None if math.isnan(left_at) else left_at
            if not run.ranked:
                match.tally, match.curve = saved.tally, Curve.parse(saved.curve)
                match._order.done, match._order.held = saved.tally.games, arrays["held"]
        if run.ranked:
            taken = {*running, *stored["number"].tolist()}
            started = max(taken, default=-1) + 1
            match._queue.reset(run.games, started, sorted(set(range(started)) - taken))
        else:
            match._queue.reset(limit, started, [])
        return match

    def _restore_groups(self, arrays: Any, stored: Results) -> list[int]:
        running = []
        for index, group in enumerate(self._groups):
            positions = Positions(*(arrays[f"{index}.open.{k}"] for k in Positions._fields))
            over = np.isin(positions.numbers, stored["number"])
            for bits in group.tapes:
                group.tapes[bits] = Tape(bits, arrays[f"{index}.tape.{bits}"])
                for slot in positions.slots[over].tolist():
                    group.tapes[bits].take(slot, 0)
            group.table.restore(Positions._make(column[~over] for column in positions))
            ended = Ended(*(arrays[f"{index}.ended.{k}"] for k in Ended._fields))
            group.turn = group.table.deal(0, ended if len(ended.slots) else None)
            running += positions.numbers[~over].tolist()
        return running
