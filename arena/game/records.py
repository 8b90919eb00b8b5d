"""Games that a bot played ahead, and replaying them to see what they earned."""

from typing import NamedTuple

import numpy as np

from arena.arrays import I64, U8
from arena.game.board import FOUR, load_four
from arena.game.rules import Game
from arena.game.slide import after, legal_moves, reward, slide_all
from arena.game.slots import IDLE, Slots, close_game, dealer, make_move, open_game, spawn
from arena.game.tape import move_at
from arena.game.turn import Ended, Reason
from arena.jit import kernel
from arena.jit.bits import has_bit, signed
from arena.jit.memory import scratch

MOST_GAMES = 4096
"""In one batch of records."""


class MoveRecords(NamedTuple):
    """Consecutive games, as their moves alone."""

    first: int
    counts: I64
    """How many moves each has."""
    starts: I64
    """Where the moves of each begin in `moves`."""
    moves: U8

    @classmethod
    def unpacked(cls, first: int, counts: bytes, moves: bytes) -> "MoveRecords":
        """Raise ValueError unless the sizes agree, since the kernel checks no bounds."""
        if len(counts) % 4 or len(counts) > 4 * MOST_GAMES:
            raise ValueError(f"counts must hold a uint32 for each of at most {MOST_GAMES} games")
        lengths = np.frombuffer(counts, "<u4").astype(np.int64)
        sizes = (lengths + 3) // 4
        if sizes.sum() != len(moves):
            raise ValueError(f"these counts need {sizes.sum()} bytes of moves, not {len(moves)}")
        return cls(first, lengths, sizes.cumsum() - sizes, np.frombuffer(moves, np.uint8).copy())


@kernel
def _replay(slots: Slots, records: MoveRecords, ended: Ended) -> None:
    """Four games run side by side, so that one slide serves them all."""
    merge_distance, total = slots.dealer[0].merge_distance, len(records.counts)
    counts, starts = scratch(FOUR, np.int64), scratch(FOUR, np.int64)
    opened = closed = 0
    while closed < total:
        for row in range(FOUR):
            if slots.private[row].state == IDLE and opened < total:
                open_game(slots, row, records.first + opened)
                counts[row], starts[row] = records.counts[opened], records.starts[opened]
                opened += 1
        slides = slide_all(load_four(slots.boards, 0, FOUR), merge_distance)
        for row in range(FOUR):
            slot, allowed = slots.private[row], legal_moves(slides, row)
            if slot.state == IDLE:
                continue
            has_more = slot.moves < counts[row]
            move = move_at(records.moves, starts[row], signed(slot.moves)) if has_more else 0
            if has_more and has_bit(allowed, move):
                which = 4 * row + move
                make_move(slots, row, after(slides, which), reward(slides, which, merge_distance))
                spawn(slots, row, after(slides, which))
            else:
                reason = Reason.ILLEGAL.value if has_more or allowed else Reason.FINISHED.value
                close_game(slots, row, reason, ended, slots.numbers[row] - records.first)
                closed += 1


def replay_records(game: Game, secret: bytes, records: MoveRecords) -> Ended:
    """How each game ends on boards of our own. The game's evil player must be a built-in one."""
    ended = Ended.blank(len(records.counts))
    _replay(Slots.idle(FOUR, dealer(game, secret)), records, ended)
    return ended
