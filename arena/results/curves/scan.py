"""Reading the numbers of millions of lines, with Python's work done once for each form of line.

Lines that differ only in their digits have one form. A Shape is asked about one line of each form,
and NumPy then takes the same numbers from all of them.
"""

import re
from abc import ABC, abstractmethod
from array import array
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from arena.arrays import I64, Mask
from arena.errors import ArenaError
from arena.results.curves import numbers
from arena.results.curves.series import Floats, Reading
from arena.results.curves.source import Source

MOST_RECORDS = 50_000_000

_MOST_FORMS = 50_000
_MOST_SWITCHES = 100
_ZEROS = bytes.maketrans(b"123456789", b"000000000")
_DIGITS = re.compile("[0-9]+")
_MAYBE_THOUSANDS = re.compile(r"[0-9]{1,3}(\.[0-9]{3})+")
_EXACT_DIGITS = 15

Spans: TypeAlias = dict[str, tuple[int, int]]
"""By role, where a number starts and ends in a line."""


class Fault(NamedTuple):
    what: str
    unless_last: bool = False
    """Whether it is harmless after the last record, as a total is."""


@dataclass
class Rows:
    """A row for each line that was used, with NaN for a role that the line lacks."""

    lines: I64
    columns: dict[str, Floats]
    written: int
    """How many lines are not blank."""
    thousands: int | None
    """A line with a score such as 2.748, if every score could be in thousands."""


class Shape(ABC):
    roles: tuple[str, ...]
    first_line = 0

    @abstractmethod
    def parse(self, line: str) -> "Spans | Fault | Shape | None":
        """None skips the line, and a Shape takes over after it. It may not depend on digits."""

    def check(self, source: Source, lines: I64, columns: dict[str, Floats]) -> None:  # noqa: B027
        """Look at some rows as they come, and take out the columns that need not be kept."""

    @abstractmethod
    def reading(self, source: Source, rows: Rows) -> Reading: ...


class _Chunk:
    """Whole lines, and their runs of digits."""

    def __init__(self, data: bytes) -> None:
        self.data, self.bytes = data, np.frombuffer(data, np.uint8)
        is_digit = (self.bytes - np.uint8(ord("0"))) < 10
        edges = np.flatnonzero(np.diff(is_digit, prepend=False))
        self.starts, self.ends = edges[0::2], edges[1::2]
        kept = ~is_digit
        kept[self.starts] = True
        self.forms = self.bytes[kept].tobytes().translate(_ZEROS).split(b"\n")[:-1]
        self.line_starts = np.concatenate([[0], np.flatnonzero(self.bytes == ord("\n")) + 1])
        self.first_runs = np.searchsorted(self.starts, self.line_starts[:-1])

    def line(self, index: int) -> str:
        start, end = self.line_starts[index : index + 2]
        return self.data[start : end - 1].decode(errors="replace")

    def values(self, starts: I64, ends: I64, styles: I64) -> Floats:
        """NaN for what is no number."""
        values, lengths = np.full(len(starts), np.nan), ends - starts
        whole = (styles == _WHOLE) & (lengths <= _EXACT_DIGITS)
        plain = (styles <= _PLAIN) & ~whole & (lengths <= numbers.LONGEST)
        if whole.any():
            values[whole] = self._whole(ends[whole], lengths[whole])
        if plain.any():
            values[plain] = self._plain(starts[plain], lengths[plain])
        for row in np.flatnonzero(styles == _OTHER):
            value = numbers.number(self.data[starts[row] : ends[row]].decode(errors="replace"))
            values[row] = np.nan if value is None else value
        return values

    def _whole(self, ends: I64, lengths: I64) -> Floats:
        total = np.zeros(len(ends))
        for place in range(int(lengths.max())):
            digits = self.bytes.take(ends - 1 - place, mode="clip") - np.uint8(ord("0"))
            total += (digits * (place < lengths)) * 10.0**place
        return total

    def _plain(self, starts: I64, lengths: I64) -> Floats:
        places = np.arange(int(lengths.max()))
        words = self.bytes.take(starts[:, None] + places, mode="clip") * (places < lengths[:, None])
        with np.errstate(over="ignore"):
            return words.view(f"S{len(places)}").ravel().astype(np.float64)


_WHOLE, _PLAIN, _OTHER = range(3)
_ABSENT = (-1, 0, 0, 0)
_SKIPPED, _BLANK = 0, 1

_Place: TypeAlias = tuple[int, int, int, int]
"""A number's first and last run of digits in its line, the length of its sign, and its style."""


def _place(line: str, start: int, end: int) -> _Place:
    word, before = line[start:end], len(_DIGITS.findall(line, 0, start))
    style = _WHOLE if word.isdigit() else _PLAIN if numbers.PLAIN.fullmatch(word) else _OTHER
    return before, before + len(_DIGITS.findall(word)) - 1, int(word[0] in "+-"), style


@dataclass
class _Forms:
    """What a Shape has said of each form. Forms of which it said the same share a number."""

    shape: Shape
    numbers: dict[bytes, int] = field(default_factory=dict)
    meanings: dict[object, int] = field(default_factory=lambda: {None: _SKIPPED, "": _BLANK})

    def of(self, chunk: _Chunk, start: int) -> I64:
        forms = chunk.forms[start:]
        if len(self.numbers) > _MOST_FORMS:
            self.numbers.clear()
            self.meanings = {None: _SKIPPED, "": _BLANK}
        if new := set(forms).difference(self.numbers):
            examples = dict(zip(forms, range(start, len(chunk.forms)), strict=True))
            for form in new:
                meaning = self._meaning(chunk.line(examples[form]))
                self.numbers[form] = self.meanings.setdefault(meaning, len(self.meanings))
        return np.fromiter(map(self.numbers.__getitem__, forms), np.int64, len(forms))

    def _meaning(self, line: str) -> object:
        if not line.strip():
            return ""
        found = self.shape.parse(line)
        if not isinstance(found, dict):
            return found
        return tuple(_place(line, *found[r]) if r in found else _ABSENT for r in self.shape.roles)

    def having(self, kind: type) -> Mask:
        return np.array([type(meaning) is kind for meaning in self.meanings])

    def places(self, role: int) -> I64:
        return np.array([m[role] if type(m) is tuple else _ABSENT for m in self.meanings])


class _Scanner:
    def __init__(self, source: Source, shape: Shape) -> None:
        self._source, self._forms = source, _Forms(shape)
        self._lines = array("I")
        self._columns: dict[str, array[float]] = {}
        self._done = self._written = self._switches = 0
        self._total: tuple[int, Fault] | None = None
        self._thousands: int | None = None
        self._may_be_thousands = True

    def scan(self) -> Rows:
        first_line = self._forms.shape.first_line
        for data in self._source.chunks():
            chunk = _Chunk(data)
            start = min(max(first_line - self._done, 0), len(chunk.forms))
            self._written += sum(bool(form.strip()) for form in chunk.forms[:start])
            while start < len(chunk.forms):
                start = self._take(chunk, start)
            self._done += len(chunk.forms)
        columns = {r: np.frombuffer(kept, kept.typecode) for r, kept in self._columns.items()}
        thousands = self._thousands if self._may_be_thousands else None
        return Rows(np.frombuffer(self._lines, np.uint32), columns, self._written, thousands)

    def _take(self, chunk: _Chunk, start: int) -> int:
        """Read from one line of a chunk up to a change of shape, and return where that stopped."""
        forms, ids = self._forms, self._forms.of(chunk, start)
        meanings = list(forms.meanings)
        switching = np.array([isinstance(meaning, Shape) for meaning in meanings])[ids]
        if switching.any():
            ids = ids[: switching.argmax() + 1]
        self._written += int(np.count_nonzero(ids != _BLANK))
        used = np.flatnonzero(forms.having(tuple)[ids])
        for index in np.flatnonzero(forms.having(Fault)[ids]).tolist():
            self._note(self._done + start + index, meanings[ids[index]])
        if self._total and len(used) and self._done + start + used[-1] > self._total[0]:
            raise self._source.problem(self._total[0], self._total[1].what)
        if len(used):
            self._add(chunk, start + used, ids[used])
        if isinstance(following := meanings[ids[-1]], Shape):
            self._forms, self._total, self._switches = _Forms(following), None, self._switches + 1
            if self._switches > _MOST_SWITCHES:
                raise ArenaError(f"{self._source.path} changes its columns too often. Split it.")
        return start + len(ids)

    def _note(self, line: int, fault: object) -> None:
        assert isinstance(fault, Fault)
        if fault.unless_last:
            self._total = self._total or (line, fault)
        elif line != self._source.cut_line:
            raise self._source.problem(line, fault.what)

    def _add(self, chunk: _Chunk, rows: I64, ids: I64) -> None:
        shape, lines, columns = self._forms.shape, self._done + rows, {}
        for at, role in enumerate(shape.roles):
            first, last, sign, styles = self._forms.places(at).T[:, ids]
            has = slice(None) if (first >= 0).all() else first >= 0
            runs = chunk.first_runs[rows[has]]
            starts, ends = chunk.starts[runs + first[has]] - sign[has], chunk.ends[runs + last[has]]
            values = chunk.values(starts, ends, styles[has])
            if len(bad := np.flatnonzero(~(np.abs(values) < 10.0**_EXACT_DIGITS))):
                word = chunk.data[starts[bad[0]] : ends[bad[0]]].decode(errors="replace")
                what = f"has {word[:20]!r} where a count or score should be. Mend it."
                raise self._source.problem(int(lines[has][bad[0]]), what)
            if role == "score" and self._may_be_thousands:
                self._look_for_thousands(chunk, starts, ends, styles[has], lines[has])
            columns[role] = np.full(len(rows), np.nan)
            columns[role][has] = values
        shape.check(self._source, lines, columns)
        for role, column in columns.items():
            kept = self._columns.setdefault(role, array("f" if role == "tile" else "d"))
            kept.frombytes(column.astype(kept.typecode).tobytes())
        self._lines.frombytes(lines.astype(np.uint32).tobytes())
        if len(self._lines) > MOST_RECORDS:
            raise ArenaError(f"{self._source.path} has over {MOST_RECORDS:,} records. Split it.")

    def _look_for_thousands(
        self, chunk: _Chunk, starts: I64, ends: I64, styles: I64, lines: I64
    ) -> None:
        self._may_be_thousands = bool((ends - starts <= 3)[styles == _WHOLE].all())
        for row in np.flatnonzero(styles != _WHOLE):
            word = chunk.data[starts[row] : ends[row]].decode(errors="replace")
            self._may_be_thousands &= bool(_MAYBE_THOUSANDS.fullmatch(word))
            if not self._may_be_thousands:
                return
            self._thousands = int(lines[row]) if self._thousands is None else self._thousands


def read_as(source: Source, shape: Shape) -> Reading:
    rows = _Scanner(source, shape).scan()
    if not len(rows.lines):
        raise ArenaError(f"{source.path} holds no scores yet.")
    reading = shape.reading(source, rows)
    reading.skipped = rows.written - reading.used
    return reading
