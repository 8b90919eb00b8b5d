"""A few bits for each move of each running game."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from arena.arrays import I64, U8, U32
from arena.game.game_queue import GameQueue
from arena.game.rules import Game
from arena.game.table import Table
from arena.game.turn import Turn
from arena.jit import inline

MOVE_BITS, CELL_BITS = 2, 4

Send: TypeAlias = Callable[[int, int, bytes], None]
"""Takes a closed game's number, its count of legal moves, and those moves at two bits each."""


class Tape:
    """A row of packed values per slot."""

    def __init__(self, bits: int, rows: U8 | None = None) -> None:
        self._bits, self._per_byte = bits, 8 // bits
        self.rows: U8 = np.zeros((0, 0), np.uint8) if rows is None else rows

    def write(self, slots: I64, steps: U32, values: U8) -> None:
        """Note the value of step `steps[i]` of the game in `slots[i]`. Slots are in order."""
        columns, places = np.divmod(steps, self._per_byte)
        height, width = self.rows.shape
        taller, wider = max(0, int(slots[-1]) + 1 - height), int(columns.max()) >= width
        if taller or wider:
            self.rows = np.pad(self.rows, ((0, taller), (0, max(64, width // 2) * wider)))
        mask, shifts = (1 << self._bits) - 1, places * self._bits
        self.rows[slots, columns] |= (values & mask) << shifts

    def take(self, slot: int, steps: int) -> bytes:
        """The first `steps` values of a slot, which is cleared for its next game."""
        row = self.rows[slot : slot + 1]
        packed = row[:, : -(-steps // self._per_byte)].tobytes()
        row[:] = 0
        return packed


class TapedTable(Table):
    """A table that hands over the moves of each game as it ends."""

    def __init__(self, game: Game, secret: bytes, queue: GameQueue, send: Send) -> None:
        super().__init__(game, secret, queue)
        self._tape, self._send = Tape(MOVE_BITS), send

    def step(self, moves: U8, width: int) -> Turn:
        (slots,) = self.slots.legal.nonzero()
        self._tape.write(slots, self.moves[slots], moves[slots])
        turn = super().step(moves, width)
        if (ended := turn.ended) is not None:
            games = zip(
                ended.slots.tolist(), ended.numbers.tolist(), ended.moves.tolist(), strict=True
            )
            for slot, number, count in games:
                self._send(number, count, self._tape.take(slot, count))
        return turn


@inline
def pack_moves(moves: U8, out: U8) -> int:
    """Write moves as a tape has them, and return how many bytes that took."""
    size = (len(moves) + 3) // 4
    for at in range(size):
        byte = 0
        for place in range(min(4, len(moves) - 4 * at)):
            byte |= moves[np.uint64(4 * at + place)] << (MOVE_BITS * place)
        out[at] = byte
    return size


@inline
def move_at(packed: U8, start: int, step: int) -> int:
    """One move of the tape that begins at the byte `start`."""
    byte, place = packed[np.uint64(start + (step >> 2))], step & 3
    move: int = (byte >> (MOVE_BITS * place)) & 3
    return move


def unpack(packed: bytes, bits: int, steps: int) -> U8:
    mask, shifts = (1 << bits) - 1, np.arange(0, 8, bits, dtype=np.uint8)
    values = (np.frombuffer(packed, np.uint8)[:, None] >> shifts) & mask
    return values.ravel()[:steps].astype(np.uint8)
