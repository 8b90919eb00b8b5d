"""A few bits for each move of each running game."""

import numpy as np

from arena.arrays import I64, U8, U32

MOVE_BITS, CELL_BITS = 2, 4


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
        self.rows[slots, columns] |= (values & (1 << self._bits) - 1) << places * self._bits

    def take(self, slot: int, steps: int) -> bytes:
        """The first `steps` values of a slot, which is cleared for its next game."""
        row = self.rows[slot : slot + 1]
        packed = row[:, : -(-steps // self._per_byte)].tobytes()
        row[:] = 0
        return packed


def unpack(packed: bytes, bits: int, steps: int) -> U8:
    shifts = np.arange(0, 8, bits, dtype=np.uint8)
    values = np.frombuffer(packed, np.uint8)[:, None] >> shifts & (1 << bits) - 1
    return values.ravel()[:steps].astype(np.uint8)
