"""Boards that a user typed, saved or passed in."""

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from arena.arrays import Boards
from arena.errors import ArenaError
from arena.game.rules import Rules
from arena.system.text import counted, read_text

Starts: TypeAlias = ArrayLike | str | os.PathLike[str]
"""A file of boards, a uint8 array of tile indices, or any other list or array of tile values."""

# Not a spreadsheet's error, such as #REF! or #N/A.
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A).*")
_RULE = re.compile(r"[-+=|\u2500-\u257f\s]*")
_SIDE = 4
_DEAD = "this board has no legal move, so no game can start from it."


def _values(line: str) -> list[int]:
    if line.lstrip().startswith("{"):
        try:
            line = str(json.loads(line)["board"])
        except (ValueError, KeyError):
            raise ArenaError('this is not JSON with a "board". Write 16 tile values.') from None
    if _RULE.fullmatch(line):
        return []
    words = re.findall(r"""[^\s,;|\u2502\u2551\[\]()"']+""", line)
    for word in words:
        if not re.fullmatch(r"\d{1,9}(\.0*)?|\.", word):
            raise ArenaError(f"{word[:20]!r} is not a tile. Write 16 tile values, with 0 for none.")
    if len(words) == _SIDE and max(map(line.count, ",;\t")) >= _SIDE**2 - 1:
        raise ArenaError("this line has cells with nothing in them. Write 0 for an empty cell.")
    return [int(word.partition(".")[0] or 0) for word in words]


def _numbered_boards(text: str, rules: Rules) -> Iterator[tuple[int, Boards]]:
    """Each with its first line. A board in rows may have rules between them, but no blank line."""
    first, cells = 0, list[int]()
    for number, line in enumerate([*text.split("\n"), ""], 1):
        try:
            values = _values(_COMMENT.sub("", line).strip(" "))
            for value in values:
                rules.index(value)
            if len(values) not in (0, _SIDE, _SIDE**2):
                part, size = ("row", _SIDE) if cells else ("board", _SIDE**2)
                raise ArenaError(
                    f"a {part} has {size} cells, not {len(values)}. Write a board as one line "
                    "or as four rows, with 0 for an empty cell."
                )
        except ArenaError as error:
            raise ArenaError(f"line {number}: {error}") from None
        if cells and (len(values) > _SIDE or not line.strip()):
            rows = counted(len(cells) // _SIDE, "rows")
            raise ArenaError(
                f"line {first}: this board ends after {rows}. Write four, with no blank line."
            )
        first, cells = first if cells else number, cells + values
        if len(cells) == _SIDE**2:
            yield first, rules.board(cells)
            cells = []


def parse_boards(text: str, source: object, rules: Rules, playable: bool = False) -> Boards:
    """Each is a line of 16 tile values, four rows, or JSON with a "board". # starts a comment."""
    try:
        found = dict(_numbered_boards(text, rules))
    except ArenaError as error:
        raise ArenaError(f"{source}, {error}") from None
    if not found:
        raise ArenaError(f"{source} holds no board. Write one a line, as 16 tile values.")
    boards = np.concatenate(list(found.values()))
    if playable and (row := _first_dead(boards, rules)) is not None:
        raise ArenaError(f"{source}, line {list(found)[row]}: {_DEAD}")
    return boards


def _first_dead(boards: Boards, rules: Rules) -> int | None:
    from arena.game.slide import slide

    legal = slide(boards, rules).legal
    return None if legal.all() else int(legal.argmin())


def _rows(given: ArrayLike) -> NDArray[Any]:
    try:
        array = np.asarray(given)
    except ValueError:  # The rows differ in length.
        array = np.zeros(0)
    has_16 = array.shape[-1:] == (_SIDE**2,) or array.shape[-2:] == (_SIDE, _SIDE)
    if not (array.size and has_16 and array.dtype.kind in "iuf"):
        raise ArenaError(
            f"a board is 16 tile values, or four rows of four, and not {str(given)[:60]!r}."
        )
    return array.reshape(-1, _SIDE**2)


def start_boards(given: Starts, rules: Rules) -> Boards:
    """One board or several, each of which has a legal move."""
    if isinstance(given, str | os.PathLike):
        return parse_boards(read_text(Path(given), strict=False), given, rules, playable=True)
    rows = _rows(given)
    tiles = np.arange(len(rules.tiles)) if rows.dtype == np.uint8 else np.array(rules.tiles)
    for row, cell in np.argwhere(~np.isin(rows, tiles))[:1]:
        what = "tile index" if rows.dtype == np.uint8 else "tile"
        raise ArenaError(
            f"board {row + 1}: {rules.name} has no {what} {rows[row, cell]}. A uint8 array holds "
            "tile indices, and any other array or list holds tile values."
        )
    boards = tiles.searchsorted(rows).astype(np.uint8)
    if (dead := _first_dead(boards, rules)) is not None:
        raise ArenaError(f"board {dead + 1}: {_DEAD}")
    return boards
