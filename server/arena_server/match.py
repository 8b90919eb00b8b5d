"""The referee of one run: its tables, its records and its count. It does no input or output."""

import io
import math
import time
from dataclasses import astuple
from typing import Any

import numpy as np

from arena.arrays import U8
from arena.game.game_queue import MAX_GAMES, GameQueue
from arena.game.rules import Game
from arena.game.table import Positions, Table
from arena.game.tape import CELL_BITS, MOVE_BITS, Tape
from arena.game.turn import Ended, Reason, Turn
from arena.network.adversary import adversary_of
from arena.results.order import InOrder, Results, results_of, tally_of
from arena.results.stats import Tally
from arena_server.clock import Clock
from arena_server.curve import Curve
from arena_server.store.runs import GameRecord, Progress, Run

_COUNT_EVERY = 4096
_MOST_HELD = 2**17
"""Results wait for all earlier games. If this many pile up behind a long one, the run narrows."""


class _Group:
    def __init__(self, table: Table, recorded: bool) -> None:
        self.table = table
        self.turn: Turn = table.deal(0)
        bits = (MOVE_BITS,) if table.game.evil == "random" else (MOVE_BITS, CELL_BITS)
        self.tapes = {size: Tape(size) for size in bits if recorded}


class Match:
    def __init__(self, run: Run, game: Game, groups: int, clock: Clock) -> None:
        self.run, self.game, self.clock = run, game, clock
        self.width = 1
        self.seconds = 0.0
        self.left_at: float | None = None
        """When the bot hung up, if that is why this match was stored."""
        self.tally, self.curve = Tally(), Curve()
        self.unstored: list[GameRecord] = []
        """Ranked games that ended. They must be stored before the bot is told."""
        self._order = InOrder()
        self._uncounted: list[Ended] = []
        self._uncounted_games = 0
        self._queue = GameQueue(run.games or MAX_GAMES)
        self._groups = [
            _Group(Table(game, run.secret, self._queue, group, adversary_of(game)), run.ranked)
            for group in range(groups)
        ]

    @property
    def over(self) -> bool:
        return not self._queue.left and not any(group.turn.live for group in self._groups)

    @property
    def ended(self) -> int:
        return self._order.done + len(self._order.held) + self._uncounted_games

    @property
    def moves(self) -> int:
        """The moves so far, as of the last count."""
        running = sum(int(group.table.positions().moves.sum()) for group in self._groups)
        return self.tally.moves + int(self._order.held["moves"].sum()) + running

    def open(self, width: int) -> list[Turn]:
        """The first turn of each group on a new stream."""
        self.width = min(width, self._queue.left + sum(g.turn.live for g in self._groups))
        for index, group in enumerate(self._groups):
            group.turn = group.table.deal(self._share(index), group.turn.ended)
        self.width = width
        return [group.turn._replace(scores=group.table.scores) for group in self._groups]

    def finish(self) -> None:
        if not self.run.ranked:
            self._queue.close()

    def step(self, index: int, moves: U8) -> Turn:
        group = self._groups[index]
        if not group.tapes:
            return self._note(group, group.table.step(moves, self._share(index)))
        (slots,) = group.turn.legal.nonzero()
        steps = group.table.moves[slots]
        turn = group.table.step(moves, self._share(index))
        for bits, tape in group.tapes.items():
            tape.write(slots, steps, (moves if bits == MOVE_BITS else group.table.cells)[slots])
        return self._note(group, turn)

    def time_out(self, index: int) -> Turn:
        group = self._groups[index]
        return self._note(group, group.table.forfeit(Reason.TIMEOUT, 0))

    def deal(self, index: int) -> Turn:
        """New games for a group that timed out."""
        group = self._groups[index]
        return self._note(group, group.table.deal(self._share(index)))

    def _share(self, index: int) -> int:
        if len(self._order.held) > _MOST_HELD:
            return 1
        return max(1, (self.width + index) // len(self._groups))

    def _note(self, group: _Group, turn: Turn) -> Turn:
        group.turn = turn
        if (ended := turn.ended) is None:
            return turn
        self._uncounted.append(ended)
        self._uncounted_games += len(ended.numbers)
        if self._uncounted_games >= _COUNT_EVERY:
            self.count()
        if group.tapes:
            results = results_of([ended]).tolist()
            for slot, board, result in zip(
                ended.slots.tolist(), ended.boards, results, strict=True
            ):
                taken = {bits: tape.take(slot, result[2]) for bits, tape in group.tapes.items()}
                row = (*result, board.tobytes(), taken[MOVE_BITS], taken.get(CELL_BITS))
                self.unstored.append(GameRecord._make(row))
        return turn

    def count(self) -> None:
        """Bring the tally and the curve up to date."""
        self._count(results_of(self._uncounted))
        self._uncounted, self._uncounted_games = [], 0

    def _count(self, results: Results) -> None:
        ready = self._order.add(results)
        self.tally.merge(tally_of(ready))
        if not self.run.ranked:
            self.curve.add(ready)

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
