"""The referee of one run: its tables, its records and its count. It knows no database."""

from arena.arrays import U8
from arena.game.game_queue import MAX_GAMES, GameQueue
from arena.game.rules import Game
from arena.game.table import Table
from arena.game.tape import CELL_BITS, MOVE_BITS, Tape
from arena.game.turn import Ended, Reason, Turn
from arena.network.adversary import adversary_of
from arena.results.order import InOrder, Results, results_of, tally_of
from arena.results.stats import Tally
from arena_server.curve import Curve
from arena_server.game_record import GameRecord

_COUNT_EVERY = 4096
_MOST_HELD = 2**17
"""Results wait for all earlier games. If this many pile up behind a long one, the run narrows."""


class _Group:
    def __init__(self, table: Table, recorded: bool) -> None:
        self.table = table
        self.turn: Turn = table.deal(0)
        bits = (MOVE_BITS, CELL_BITS) if table.game.records_cells else (MOVE_BITS,)
        self.tapes = {size: Tape(size) for size in bits if recorded}


class Referee:
    def __init__(
        self, game: Game, secret: bytes, games: int, ranked: bool, groups: int = 1
    ) -> None:
        """With 0 `games` the run is endless. Those of a `ranked` run are recorded."""
        self.game, self._ranked = game, ranked
        self.width = 1
        self.tally, self.curve = Tally(), Curve()
        self.unstored: list[GameRecord] = []
        """Ranked games that ended. They must be stored before the bot is told."""
        self._order = InOrder()
        self._uncounted: list[Ended] = []
        self._uncounted_games = 0
        self._queue = GameQueue(games or MAX_GAMES)
        self._groups = [
            _Group(Table(game, secret, self._queue, group, adversary_of(game)), ranked)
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
        if not self._ranked:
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
        return self._note(group, turn, moves)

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

    def _note(self, group: _Group, turn: Turn, answers: U8 | None = None) -> Turn:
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
                if answers is not None and result[4] == Reason.ILLEGAL:
                    taken[MOVE_BITS] += bytes([answers[slot]])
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
        if not self._ranked:
            self.curve.add(ready)


class RefereeSource:
    """The turns of a referee that has one group, for a bot in this process."""

    def __init__(self, referee: Referee, width: int) -> None:
        self.game, self._referee = referee.game, referee
        one_game = self.game.placer and self.game.placer.one_game
        self._turn: Turn | None = referee.open(1 if one_game else width)[0]

    def next_turn(self) -> Turn | None:
        return self._turn

    def answer(self, turn: Turn, moves: U8) -> None:
        self._turn = self._referee.step(0, moves) if turn.live else None
