"""Reading a class list, as spreadsheets and course systems save it."""

import csv
import io
import re
import sys
import unicodedata
from pathlib import Path
from typing import NamedTuple

from arena.errors import ArenaError
from arena.settings.names import checked_name
from arena.system.text import read_text

_NAME_HEADS = (
    r"(team|group|bot)( name)?",
    r"((student|full|display) )?names?|students?|姓名|名前|氏名|이름",
)
_FIRST, _LAST = r"(first|given) ?name", r"(last|family|sur) ?name"
_OTHER_HEADS = (
    r"user ?name|login( id)?|net ?id|uni",
    r"(student |sis user )?(id|number|no)( number)?|sid|學號|学号",
    r"e ?mail( address)?",
)
_NO_STUDENT = re.compile(r"points possible|totals?\b.*|sum|average|#.*", re.IGNORECASE)


class Student(NamedTuple):
    name: str
    aliases: list[str]
    """The other cells that identify the student, such as an id or a login."""


def _plain(cell: str) -> str:
    """Without the marks that make a spreadsheet take a cell as text, and invisible characters."""
    cell = re.sub("[\ufeff\u200b]", "", cell).strip()
    quoted = re.fullmatch(r'="(.*)"|\'(.*?)\'?', cell)
    return " ".join(((quoted[1] or quoted[2] or "") if quoted else cell).split())


def _columns(row: list[str], pattern: str) -> list[int]:
    heads = (re.sub(r"[\W_]+", " ", re.sub(r"\(.*\)", "", cell)).strip().lower() for cell in row)
    return [column for column, head in enumerate(heads) if re.fullmatch(pattern, head)]


def _name_columns(row: list[str]) -> list[int]:
    """Those that make up the name, if this row is a header."""
    parts = _columns(row, _FIRST)[:1] + _columns(row, _LAST)[:1]
    choices = [_columns(row, pattern)[:1] for pattern in _NAME_HEADS]
    choices += [parts if len(parts) == 2 else []]
    choices += [_columns(row, pattern)[:1] for pattern in _OTHER_HEADS]
    return next(filter(None, choices), [])


def _rows(text: str, delimiter: str) -> list[list[str]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    return [[*map(_plain, row)] for row in reader]


def _table(path: Path) -> tuple[list[list[str]], int | None]:
    """The rows, and which of them is the header."""
    if path.suffix.lower() in (".xlsx", ".xls", ".ods", ".numbers"):
        raise ArenaError(f"{path} is a workbook. Save it as CSV (UTF-8), and give that file.")
    text = re.sub(r"\A\"?sep=.\"?", "", read_text(path))
    try:
        readings = [_rows(text, delimiter) for delimiter in "\t;,|"]
    except csv.Error as error:
        raise ArenaError(f"{path} is not a table: {error}. Save it as CSV.") from None
    headed = [
        (len(row), -index, rows)
        for rows in readings
        for index, row in enumerate(rows[:20])
        if _name_columns(row)
    ]
    if headed:
        _, index, rows = max(headed, key=lambda found: found[:2])
        return rows, -index
    for rows in readings:
        if wide := [row for row in rows if sum(map(bool, row)) > 1]:
            raise ArenaError(
                f"{path}, line {rows.index(wide[0]) + 1}: any column may be the name. Add a header "
                "line that calls one of them name."
            )
    return [[next(filter(None, row), "")] for row in readings[2]], None


def read_roster(path: Path) -> list[Student]:
    """It says on standard error what it took."""
    rows, at = _table(path)
    header = [] if at is None else rows[at]
    named = _name_columns(header) or [0]
    others = [c for heads in (*_NAME_HEADS, *_OTHER_HEADS) for c in _columns(header, heads)]
    is_of_teams = bool(_columns(header, _NAME_HEADS[0]))
    students: dict[str, Student] = {}
    for line, row in enumerate(rows, 1):
        cells = row + [""] * len(header)
        name = " ".join(filter(None, (cells[column] for column in named)))
        is_remark = not any(row) or row == header or _NO_STUDENT.fullmatch(next(filter(None, row)))
        if is_remark or (at is not None and line <= at):
            continue
        try:
            name = checked_name(name)
        except ArenaError as error:
            raise ArenaError(f"{path}, line {line}: {error}") from None
        if name in students and not is_of_teams:
            raise ArenaError(f"{path}, line {line}: {name!r} is listed twice. Tell the two apart.")
        student = students.setdefault(name, Student(name, []))
        student.aliases.extend(filter(None, (cells[column] for column in others)))
    if not students:
        raise ArenaError(f"{path} lists no names.")
    source = " and ".join(repr(header[column]) for column in named) if header else "its lines"
    print(f"{path}: {len(students):,} names from {source}", file=sys.stderr)
    return list(students.values())


def _key(text: str) -> str:
    """The same for any letter case, punctuation and form of accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


def owner_of(submission: str, students: list[Student]) -> Student | None:
    """The one student whom a submission is named for.

    Course systems add to the name, as in `lovelaceada_123_456_agent`, so its parts are tried too.
    """
    for student in students:
        if student.name == submission:
            return student
    for words in ([submission], submission.split("_")):
        keys, fitting = set(map(_key, words)) - {""}, []
        for student in students:
            logins = [alias.partition("@")[0] for alias in student.aliases]
            if keys & set(map(_key, (student.name, *student.aliases, *logins))):
                fitting.append(student)
        if fitting:
            return fitting[0] if len(fitting) == 1 else None
    return None
