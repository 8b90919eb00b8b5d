"""Reading boards that a user typed or saved."""

import json
import re

import numpy as np

from arena.arrays import Boards
from arena.errors import ArenaError
from arena.game.rules import Rules

# Not a spreadsheet's error, such as #REF! or #N/A.
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A).*")


def _values(line: str) -> list[int]:
    if line.startswith("{"):
        try:
            line = str(json.loads(line)["board"])
        except (ValueError, KeyError):
            raise ArenaError('this is not JSON with a "board". Write 16 tile values.') from None
    words = re.findall(r"""[^\s,;|\[\]()"']+""", line)
    for word in words:
        if not re.fullmatch(r"\d{1,9}(\.0+)?|\.", word):
            raise ArenaError(f"{word[:20]!r} is not a tile. Write 16 tile values, with 0 for none.")
    return [int(word.partition(".")[0] or 0) for word in words]


def parse_boards(text: str, source: object, rules: Rules) -> Boards:
    """A board a line: 16 tile values, or JSON with a "board". # starts a comment."""
    boards = []
    for number, line in enumerate(text.split("\n"), 1):
        try:
            if values := _values(_COMMENT.sub("", line).strip()):
                boards.append(rules.board(values))
        except ArenaError as error:
            raise ArenaError(f"{source}, line {number}: {error}") from None
    if not boards:
        raise ArenaError(f"{source} holds no board. Write one a line, as 16 tile values.")
    return np.concatenate(boards)
