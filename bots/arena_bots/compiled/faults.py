"""Errors in a user's class, told in a few lines: where, why, and what to try."""

import linecache
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np

import arena
from arena.errors import ArenaError

_NOT_THE_USERS = tuple(
    f"{Path(file).parent}{os.sep}"
    for file in (numba.__file__, np.__file__, arena.__file__, Path(__file__).parent)
)
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_PLACE = re.compile(r'^File "(.+)", line (\d+):', re.MULTILINE)
_CAUSES = {
    r">>> (?:static_)?setitem\(board": "a board cannot be changed. self.place() makes a new one.",
    r">>> (?:static_)?setitem\((?:readonly|sequence)|Cannot modify readonly": (
        "this cannot be changed. What changes must be an array or a list that __init__ sets."
    ),
    r">>> [gs]etitem\(.*, (?:Tuple\(.*)?float\d+|Unsupported array index type float": (
        "an index must be a whole number, and this one is a float."
    ),
    r">>> (slide|place)\(": (
        r"self.\1() takes a board that arena gave, and then whole numbers for the rest."
    ),
    r"Invalid use of BoundFunction\(\(<class '[\w.]*NetworkType'>, '(\w+)'": (
        r"call network.value(board) or network.update(board, target, alpha), with one board."
    ),
    r"yield in a closure": "a generator cannot be compiled. Write a list: sum([x for x in ...]).",
    r">>> (max|min)\(.*key=|function that may escape": (
        "a function cannot be passed on here, as to max(key=...). Write a loop."
    ),
    r"Untyped global name '(\w+)'": r"compiled code cannot use \1.",
    r"Unknown attribute '(?:append|extend|pop|insert)' of type list of": (
        "a list that is an attribute cannot change its length. Use an array and a counter."
    ),
    r"Unknown attribute '(\w+)' of type Module\(<module '([\w.]+)'": (
        r"compiled code cannot use \2.\1."
    ),
    r"Unknown attribute '(\w+)' of type (.*)": r"in compiled code, a \2 has no .\1.",
    r"Cannot unify (.+) and (.+) for '([A-Za-z_]\w*)": (
        r"\3 is a \1 in one place and a \2 in another. A variable must keep to one type."
    ),
    r"Cannot unify (\S+) and (\S+) for '": r"this is a \1 or a \2, and must keep to one type.",
    r"Can't unify return type from the following types: (.+)": (
        r"it returns different types: \1. Return the same type on every path."
    ),
    r"Cannot infer the type of variable '(\w+)|Cannot resolve setitem: (\w+)": (
        r"the type of \1\2 cannot be told, or does not fit what is put in it."
    ),
    r"Type of variable '\$": "an assignment with := cannot be compiled here. Give it its own line.",
    r"runaway recursion": "a recursion needs a path that returns without calling itself.",
    r"Use of unsupported NumPy function '([\w.]+)'": r"compiled code cannot use \1.",
    r">>> (.+)": r"compiled code cannot do \1.",
}


class Line(NamedTuple):
    file: str
    number: int

    @classmethod
    def of(cls, place: Any) -> "Line | None":
        """For one of Numba's locations, unless it is in a library."""
        return cls.users(str(place.filename), place.line) if place else None

    @classmethod
    def users(cls, file: str, number: int | None) -> "Line | None":
        is_users = number and not file.startswith((*_NOT_THE_USERS, "unknown", "<frozen"))
        return cls(file, number) if is_users and number else None

    def __str__(self) -> str:
        path = Path(self.file)
        shown = path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
        code = linecache.getline(self.file, self.number).strip()
        return f"{shown}, line {self.number}:" + f"\n    {code}" * bool(code)


class RefusedError(Exception):
    """Why some code cannot be compiled. Numba lets an error that is not its own pass at once."""

    line: Line | None = None


class StalledError(Exception):
    """Its argument is the limit in seconds."""


class CodeError(ArenaError):
    """A fault of the user's class. It needs no traceback."""

    is_explained = True

    def __init__(self, line: Line | None, cause: str, hint: str, is_hang: bool = False) -> None:
        super().__init__("\n".join(str(part) for part in (line, cause, hint) if part))
        self.is_hang = is_hang

    def __reduce__(self) -> tuple[Any, ...]:
        return CodeError, (None, str(self), "", self.is_hang)


def _whole(file: str) -> str:
    """Numba shortens a path. A name such as <stdin> is none."""
    return file if file.startswith("<") else os.path.normpath(Path.cwd() / file)


def why_not_compiled(error: Exception) -> tuple[Line | None, str]:
    """Numba's page of text starts with the innermost cause."""
    if isinstance(error, RefusedError):
        return error.line, str(error)
    text = _COLOUR.sub("", str(error))
    places = [(file, int(at)) for file, at in _PLACE.findall(text) if file != "<string>"]
    lines = (Line.users(_whole(file), at) for file, at in places)
    line = next(filter(None, lines), None)
    for pattern, cause in _CAUSES.items():
        if found := re.search(pattern, text):
            return line, re.sub(r"Literal\[(\w+)\]\(.*?\)", r"\1", found.expand(cause))[:300]
    said = (part.strip() for part in text.splitlines() if not part.startswith("Failed in"))
    return line, next(filter(None, said), type(error).__name__)[:300]


def why_it_failed(error: Exception, indices: list[int], sizes: list[int]) -> str:
    for axis, (index, size) in enumerate(zip(indices, sizes, strict=True)):
        if isinstance(error, IndexError) and not -size <= index < size:
            which = f" on axis {axis}" if len(sizes) > 1 else ""
            return f"IndexError: the index {index:,}{which} is out of range: the size is {size:,}."
    return f"{type(error).__name__}: {error}".removesuffix(": ")
