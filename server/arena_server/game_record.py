"""A game that a referee has recorded: with the secret of its run, all that a replay needs."""

from typing import NamedTuple


class GameRecord(NamedTuple):
    number: int
    score: int
    moves: int
    tile: int
    reason: int
    board: bytes
    record: bytes
    """The legal moves, packed. After an illegal answer, one more byte holds that."""
    cells: bytes | None
