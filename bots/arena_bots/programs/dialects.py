"""The lines of the two dialects of the Theory of Computer Games course's protocol."""

import re
from abc import ABC, abstractmethod

import numpy as np

from arena.play.answer_codes import GAVE_UP, code_of


class Dialect(ABC):
    accepted: str
    """The answer to `open`."""
    applies_own_moves: bool
    """Whether it needs no `slide` for a move that it has just chosen."""
    one_game: bool
    """Players of 2017 keep one list of steps, and crash if matches overlap."""

    def __init__(self, player: str, role: str = "play") -> None:
        """`role` is "play" or "evil"."""
        self._player, self._role = player, role
        self._sides = f"{player}:evil" if role == "play" else f"arena:{player}"

    @abstractmethod
    def open(self, match: int) -> str: ...

    @abstractmethod
    def place(self, match: int, cell: int, tile: int) -> str: ...

    @abstractmethod
    def ask(self, match: int, tile: int = 0) -> str:
        """An evil player is asked with the `tile` that was drawn."""

    @abstractmethod
    def slide(self, match: int, move: int) -> str:
        """Tells the bot of a move."""

    @abstractmethod
    def close(self, match: int, score: int) -> str: ...

    @abstractmethod
    def answer(self, line: str) -> tuple[int, str] | None:
        """The match that a line is about, and what it says. None for a banner or a remark."""

    @abstractmethod
    def code(self, answer: str) -> int | None:
        """The move in an answer, as a byte of `answer_codes`."""

    @abstractmethod
    def placement(self, answer: str) -> tuple[int, int] | None:
        """The tile and the cell in an evil player's answer."""


class Of2018(Dialect):
    accepted, applies_own_moves, one_game = "open accept", True, False

    def open(self, match: int) -> str:
        return f"#M{match} open {self._sides}"

    def place(self, match: int, cell: int, tile: int) -> str:
        return f"#M{match} {cell:X}{np.base_repr(tile, 36)}"

    def ask(self, match: int, tile: int = 0) -> str:
        return f"#M{match} ?"

    def slide(self, match: int, move: int) -> str:
        return f"#M{match} #{'URDL'[move]}"

    def close(self, match: int, score: int) -> str:
        return f"#M{match} close score={score}"

    def answer(self, line: str) -> tuple[int, str] | None:
        found = re.fullmatch(r"#M(\d{1,18})\b\s*(.*)", line.strip())
        return (int(found[1]), found[2]) if found else None

    def code(self, answer: str) -> int | None:
        return code_of(answer[1:]) if answer.startswith("#") else None

    def placement(self, answer: str) -> tuple[int, int] | None:
        found = re.match(r"([0-9A-Fa-f])([0-9A-Za-z])", answer)
        return (int(found[2], 36), int(found[1], 16)) if found else None


class Of2017(Dialect):
    accepted, applies_own_moves, one_game = "ready", False, True

    def open(self, match: int) -> str:
        return f"match {match} open {self._sides}"

    def place(self, match: int, cell: int, tile: int) -> str:
        return f"match {match} evil move {16 * tile + cell:x}"

    def ask(self, match: int, tile: int = 0) -> str:
        return f"match {match} {self._role} take turn" + f", drop {tile}" * bool(tile)

    def slide(self, match: int, move: int) -> str:
        return f"match {match} play move {move}"

    def close(self, match: int, score: int) -> str:
        return f"match {match} close {self._player}"

    def answer(self, line: str) -> tuple[int, str] | None:
        found = re.fullmatch(rf"match (\d{{1,18}}) {self._role}\b\s*(.*)", line.strip())
        return (int(found[1]), found[2]) if found else None

    def code(self, answer: str) -> int | None:
        move = answer.removeprefix("move ")
        return GAVE_UP if move in ("ffffffff", "-1") else code_of(move)

    def placement(self, answer: str) -> tuple[int, int] | None:
        found = re.fullmatch(r"move ([0-9A-Fa-f]{1,3})", answer)
        return divmod(int(found[1], 16), 16) if found else None
