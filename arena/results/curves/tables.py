"""Logs that are tables: ours, a spreadsheet's, or one score a line."""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

from arena.arrays import I64
from arena.results.curves import fields
from arena.results.curves.fields import Kind, UnclearError, Wanted
from arena.results.curves.numbers import number
from arena.results.curves.records import records_of
from arena.results.curves.scan import Fault, Rows, Shape, Spans
from arena.results.curves.series import Floats, Reading
from arena.results.curves.source import Source
from arena.results.log import VERSION

_TEXT = re.compile(r"[^\W\d]{3}|^\D+$|\d[:/-]\d")
_NUMERIC = re.compile(r"[-+]?[0-9]+(?:[.,' ][0-9]+)*(?:[eE][-+]?[0-9]+)?")
_NO_VALUE = ("nan", "-nan", "inf", "null", "none", "n/a", "#n/a")
_TOTALS = ("total", "totals", "sum")
_LONGEST_ROW = 10_000
_STRAY_ROWS = 2
"""How many rows above a header count as part of its title."""


class _Cell(NamedTuple):
    text: str
    start: int


def _delimiter(lines: list[str]) -> str:
    rows = [line.strip() for line in lines if re.match(r"""[\s"',;|]*-?\d""", line)]
    rows = rows or [line.strip() for line in lines if re.search(r"\d", line)]
    for delimiter in ";\t|, ":
        if 2 * sum(delimiter in line for line in rows) > len(rows):
            return delimiter
    return ","


def _cells(line: str, delimiter: str) -> list[_Cell]:
    mark, cells = re.escape(delimiter), []
    pattern = r"(\S+)" if delimiter == " " else rf'{mark}( *+"[^"]*+"[^{mark}]*+|[^{mark}]*+)'
    for found in re.finditer(pattern, delimiter + line[:_LONGEST_ROW]):
        text = found[1].strip(" \t'\"")
        cells.append(_Cell(text, found.start(1) - 1 + found[1].find(text)))
    return cells


def _is_text(cell: str) -> bool:
    return bool(_TEXT.search(cell)) and cell.lower() not in _NO_VALUE


def _is_numeric_row(row: list[str]) -> bool:
    return any(row) and not any(map(_is_text, filter(None, row)))


def _is_header(row: list[str], wanted: Wanted) -> bool:
    """Whether a row names a score, and has no value of its own."""
    if any(_NUMERIC.fullmatch(cell) for cell in row) or "".join(row).startswith("#{"):
        return False
    if wanted.score is not None and not wanted.score.isdecimal():
        return fields.plain(wanted.score) in map(fields.plain, row)
    try:
        found = fields.pick_score(row, Wanted())
    except UnclearError:
        return True
    return found is not None and not re.search(r"[:=]\s*\d", row[found[0]])


def _width(row: list[str]) -> int:
    return max((at + 1 for at, cell in enumerate(row) if cell), default=0)


@dataclass(frozen=True)
class Table(Shape):
    delimiter: str
    names: tuple[str, ...]
    """Of all its columns."""
    taken: tuple[tuple[str, int], ...]
    """Each role's column."""
    kind: Kind
    wanted: Wanted
    has_header: bool
    first_line: int = 0

    @property
    def roles(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(role for role, _ in self.taken)

    def parse(self, line: str) -> "Spans | Fault | Shape | None":
        cells = _cells(line, self.delimiter)
        row, taken = [cell.text for cell in cells], dict(self.taken)
        width, score = len(self.names), taken["score"]
        if not (filled := [*filter(None, row)]) or filled[0].startswith("#"):
            return self._remark(row)
        key = taken.get("episode", score)
        is_total = filled[0].lower().rstrip(":") in _TOTALS
        if is_total or _is_text(row[key] if key < len(row) and row[key] else filled[0]):
            return self._remark(row)
        if len(row) < width:
            return Fault("has too few columns. Mend or remove it.")
        if any(row[width:]):
            return Fault("has more columns than the lines above. Mend or remove it.")
        if not row[score] and sum(map(bool, row)) > 1 and self.kind.is_mean:
            return None  # A mean of many episodes is often logged on some rows only.
        spans = {}
        for role, column in taken.items():
            text, start = cells[column]
            if _NUMERIC.fullmatch(text):
                spans[role] = start, start + len(text)
            elif role in ("score", "episode"):
                return Fault(f"has {text[:20]!r} where a count or score should be. Mend it.")
        return spans

    def _remark(self, row: list[str]) -> "Fault | Shape | None":
        """A title, a total, or the header again, perhaps with other columns."""
        score = dict(self.taken)["score"]
        if len(row) >= len(self.names) > 1 and _NUMERIC.fullmatch(row[score]):
            return Fault("has a score but no episode. Mend or remove it.", unless_last=True)
        if _width(row) > 1 and _is_header(row, self.wanted):
            try:
                other = _table(self.delimiter, row, [], self.wanted)
            except UnclearError as error:
                return Fault(str(error))
            if other.names != self.names and {*other.roles} == {*self.roles}:
                return other
            if other.names != self.names:
                return Fault("heads a table with other fields. Put that in a file of its own.")
        return None

    def check(self, source: Source, lines: I64, columns: dict[str, Floats]) -> None:
        versions = columns.pop("version", None)
        if versions is not None and (newer := versions > VERSION).any():
            raise source.problem(
                int(lines[newer.argmax()]), "is from a newer arena. Upgrade arena."
            )

    def reading(self, source: Source, rows: Rows) -> Reading:
        names = {role: self.names[column] for role, column in self.taken if role != "version"}
        is_last = dict(self.taken)["score"] == len(self.names) - 1
        shape = "a table" if self.has_header else "a table with no header"
        return records_of(source, rows, self.kind, is_last, shape, names)


def _column(body: list[list[str]], at: int) -> list[float]:
    values = (number(row[at]) for row in body if at < len(row))
    return [value for value in values if value is not None]


def _table(delimiter: str, header: list[str], body: list[list[str]], wanted: Wanted) -> Table:
    names = header[: _width(header)]
    if (found := fields.pick_score(names, wanted)) is None:
        raise fields.no_score(names)
    score, kind = found
    episode = fields.pick_episode(names, lambda at: _column(body, at), kind, wanted)
    taken = {"score": score} if episode is None else {"score": score, "episode": episode}
    if tiles := [at for at, name in enumerate(names) if fields.is_tile(name)]:
        taken["tile"] = tiles[0]
    if "version" in names and {"episode", "score"} <= set(names):
        taken["version"] = names.index("version")
    return Table(delimiter, tuple(names), tuple(taken.items()), kind, wanted, True)


def _unnamed(delimiter: str, body: list[list[str]], wanted: Wanted) -> Table:
    """One column is the score. Of two, the first must count the episodes."""
    names = [f"column {at + 1}" for at in range(_width(body[0]))]
    filled = [at for at, cell in enumerate(body[0]) if cell]
    taken, choose = {"score": filled[-1]}, f"Choose with --score, from 1 to {len(names)}."
    if wanted.score is not None:
        taken["score"] = fields.named_by_user(names, wanted.score, "--score")
    elif len(filled) > 2:
        raise UnclearError(f"is ambiguous: any column may be the score. {choose}")
    counts = filled[0] != taken["score"] and fields.counts_evenly(_column(body, filled[0]))
    if wanted.episode is not None:
        taken["episode"] = fields.named_by_user(names, wanted.episode, "--episode")
    elif counts:
        taken["episode"] = filled[0]
    elif len(filled) == 2 and wanted.score is None:
        raise UnclearError(f"is ambiguous: the first column does not count episodes. {choose}")
    kind = Kind.SCORE if wanted.score is None else Kind.REWARD
    return Table(delimiter, tuple(names), tuple(taken.items()), kind, wanted, False)


class TableFinder:
    """What the first lines of a log show of a table."""

    def __init__(self, lines: list[str], wanted: Wanted) -> None:
        self._wanted, self._delimiter = wanted, _delimiter(lines)
        self._rows = [[cell.text for cell in _cells(line, self._delimiter)] for line in lines]
        self.numeric = [at for at, row in enumerate(self._rows) if _is_numeric_row(row)]
        """The lines that hold numbers alone."""
        last = self.numeric[_STRAY_ROWS] if len(self.numeric) > _STRAY_ROWS else len(lines)
        fitting = (at for at in range(min(last, 200)) if self._heads_numbers(at))
        self.header = next(filter(lambda at: _is_header(self._rows[at], wanted), fitting), None)

    def _body(self, after: int, most: int = 5000) -> list[list[str]]:
        rows = self._rows[after + 1 : after + 1 + most]
        return [row for row in rows if any(map(_NUMERIC.fullmatch, row))]

    def _heads_numbers(self, at: int) -> bool:
        """Whether a row is as wide as the first with a number below it, or heads nothing yet."""
        row, below = self._rows[at], self._body(at, 20)
        if not any(row) or any(map(_NUMERIC.fullmatch, row)):
            return False
        return _width(below[0]) <= _width(row) <= len(below[0]) if below else _width(row) > 1

    def _other_header(self) -> int | None:
        """A row of names of which none is a score."""
        first = next((at for at, row in enumerate(self._rows) if self._body(at - 1, 1)), 0)
        above = [at for at in range(first) if re.search(r"[^\W_]", "".join(self._rows[at]))]
        if not above or not self._heads_numbers(above[-1]):
            return None
        names = [*filter(None, self._rows[above[-1]])]
        is_telling = fields.is_other_measure(names[-1]) or fields.counter_rank(names[0]) == 0
        is_wide = len(names) > 2 and (self._delimiter != " " or _width(self._rows[first]) > 2)
        return above[-1] if is_wide or (is_telling and len(names[-1].split()) < 3) else None

    def table(self, source: Source) -> Table | None:
        header = self._other_header() if self.header is None else self.header
        if header is None and not self.numeric:
            return None
        at = self.numeric[0] if header is None else header
        try:
            if header is not None:
                table = _table(self._delimiter, self._rows[at], self._body(at), self._wanted)
                return replace(table, first_line=at + 1)
            body = [self._rows[row] for row in self.numeric if row != source.cut_line or row == at]
            if _is_unnamed_by_pandas(body):
                return replace(_unnamed(self._delimiter, body[1:], self._wanted), first_line=at + 1)
            return replace(_unnamed(self._delimiter, body, self._wanted), first_line=at)
        except UnclearError as error:
            raise source.problem(at, str(error)) from None


def _is_unnamed_by_pandas(body: list[list[str]]) -> bool:
    """It numbers columns that have no names, as in `,0` or `,0,1`."""
    first = body[0][: _width(body[0])]
    numbered = ["", *map(str, range(len(first) - 1))]
    return len(body) > 1 and first == numbered and bool(body[1][0])
