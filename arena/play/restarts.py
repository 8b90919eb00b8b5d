"""Restarts: more training on late positions, by playing on from a board of a closed episode.

That is its middle board. With ranks, the last restart is from one of its most crowded boards, with
every tile raised a step. A learner that fails its first tries at a new number of ranks values them
all at 0, and then puts off the merge that leads there for good. Some raised boards lie a few moves
from being cleared, and from those it learns the way back.
"""

import numpy as np
from numpy.typing import ArrayLike

from arena.arrays import U8, Boards
from arena.game.table import Table
from arena.game.turn import Turn
from arena.jit import inline, kernel
from arena.jit.bits import count_bits, signed
from arena.play.bot import Batch, Bot
from arena.play.episodes import Episode
from arena.play.player import Player, RestartRule

_SHORTEST = 20


@inline
def _ranks_if_raised(rule: RestartRule, boards: Boards, row: int) -> int:
    """0 for a board with the largest tile, and for a full one, which might lose its last move."""
    present = signed(0)
    for cell in range(16):
        present |= signed(1) << signed(boards[row, cell])
    can_rise = present & 1 and not present >> rule.top
    return count_bits(present >> (rule.ranks - 1)) if can_rise else 0


@inline
def _crowded_row(rule: RestartRule, boards: Boards) -> int:
    """One of the boards with the most ranks, or -1. The episode's length is the dice."""
    most = ties = 0
    for row in range(len(boards)):
        ranks = _ranks_if_raised(rule, boards, row)
        ties = 1 if ranks > most else ties + (ranks == most)
        most = max(most, ranks)
    skip = len(boards) % ties
    for row in range(len(boards) if most else 0):
        skip -= _ranks_if_raised(rule, boards, row) == most
        if skip < 0:
            return row
    return -1


@kernel
def restart_board(rule: RestartRule, done: int, boards: Boards, out: Boards) -> bool:
    """Whether an episode with these boards restarts once more, and in `out[0]`, from where."""
    moves = len(boards) - 1
    if done == rule.times or moves < _SHORTEST:
        return False
    crowded = _crowded_row(rule, boards) if rule.ranks and done + 1 == rule.times else -1
    for cell in range(16):
        tile = boards[moves // 2 if crowded < 0 else crowded, cell]
        out[0, cell] = tile + (crowded >= 0 and tile > 0)
    return True


class Restarts(Player):
    """Stands between the play loop and both a learner and its table, as their bot and source."""

    def __init__(self, learner: Bot, table: Table, width: int, rule: RestartRule) -> None:
        self.game = table.game
        self._learner, self._table, self._width, self._rule = learner, table, width, rule
        self._turn: Turn | None = table.deal(width)
        self._done: dict[int, int] = {}
        """By the number of a restarted episode, how many restarts led to it."""
        restart_board(rule, 0, np.zeros((1, 16), np.uint8), np.zeros((1, 16), np.uint8))  # Compile.

    def choose(self, batch: Batch) -> ArrayLike:
        return self._learner.choose(batch)

    def learn(self, episode: Episode) -> None:
        self._learner.learn(episode)
        done, queue = self._done.pop(episode.number, 0), self._table.queue
        board = np.zeros((1, 16), np.uint8)
        restarts = restart_board(self._rule, done, episode.boards, board)
        if restarts and queue.left and self._turn and (ended := self._turn.ended):
            slot, number = ended.slots[ended.numbers == episode.number], queue.take_restart()
            self._done[number] = done + 1
            self._table.open_on(board, slot, np.array([number], np.uint32))

    def next_turn(self) -> Turn | None:
        return self._turn

    def answer(self, turn: Turn, moves: U8) -> None:
        """Games that end get a turn of their own, so that they are learned before the deal."""
        if turn.ended is not None:
            self._turn = self._table.deal(self._width)
        elif not turn.live:
            self._turn = None
        elif (stepped := self._table.step(moves, 0)).ended is None:
            self._turn = stepped
        else:
            self._turn = stepped._replace(legal=np.zeros_like(stepped.legal), live=0)
