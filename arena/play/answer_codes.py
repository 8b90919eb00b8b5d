"""What a user's bot answered, as one byte.

The host of a bot loads this file too, so it needs only the standard library of Python 3.8.
"""

from __future__ import annotations

import operator
from typing import Any

NAMES = ("up", "right", "down", "left")
"""The bytes 0 to 3: a move that the bot named."""
NUMBER = 4
"""The bytes 4 to 7: the numbers 0 to 3, whose meaning is up to the bot."""
GAVE_UP = 8
UNANSWERED = 255

LEGAL_NAMES = [[name for at, name in enumerate(NAMES) if legal & (1 << at)] for legal in range(16)]
"""By the mask of a board's legal moves."""

_NUMBERS = {number: NUMBER + number for number in range(4)}
_WORDS = {word: move for move, name in enumerate(NAMES) for word in (name, name[0])}
_WORDS.update((str(number), code) for number, code in _NUMBERS.items())


def code_of(answer: Any) -> int | None:
    """From a move's name, its first letter or a number. None for anything else."""
    if isinstance(answer, str):
        return _WORDS[answer] if answer in _WORDS else _WORDS.get(answer.strip().lower())
    try:
        # item() unpacks a NumPy or PyTorch scalar of any type.
        number = answer.item() if hasattr(answer, "item") else answer
        if isinstance(number, bool):
            return None
        return _NUMBERS.get(number if isinstance(number, float) else operator.index(number))  # type: ignore[arg-type]
    except (TypeError, ValueError, RuntimeError):
        return None
