"""Reading the answers of a user's bot, and telling the user what was wrong with them."""

import sys

import numpy as np

from arena.arrays import U8
from arena.game.rules import MOVES, Rules, move_mask
from arena.play.bot import Batch

_WORDS = {word: move for move, name in enumerate(MOVES) for word in (name, name[0], str(move))}


def move_from(answer: object) -> int | None:
    """A move from its name, its first letter or its number."""
    is_word = isinstance(answer, str | int | np.integer)
    return _WORDS.get(str(answer).strip().lower()) if is_word else None


def legal_names(legal: int) -> list[str]:
    return [name for move, name in enumerate(MOVES) if legal & (1 << move)]


def board_note(rules: Rules, batch: Batch, row: int) -> str:
    legal = ", ".join(legal_names(int(batch.legal[row])))
    return f"The board (legal moves: {legal}):\n{rules.text(batch.boards[row])}"


class IllegalMoveNotice:
    """An illegal move only ends its game. The first one is shown, or the user would never know."""

    def __init__(self, rules: Rules) -> None:
        self._rules, self._shown = rules, False

    def check(self, batch: Batch, moves: U8) -> U8:
        allowed = move_mask(batch.legal)[np.arange(len(moves)), moves]
        if not self._shown and not allowed.all():
            self._shown, row = True, int(allowed.argmin())
            print(
                f"warning: your bot answered {MOVES[moves[row]]}, which is illegal and ends that "
                f"game. Further ones are only counted. {board_note(self._rules, batch, row)}",
                file=sys.stderr,
            )
        return moves
