"""Whose a submission is: the one student that all its clues point to, or nobody's."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from arena.game.rules import RULES
from arena_contest.roster import Student


class Clue(NamedTuple):
    text: str
    """As in "the id 501"."""
    students: list[Student]


class Match(NamedTuple):
    owner: Student | None
    reason: str
    suspects: tuple[Student, ...] = ()
    """Those whom a submission that has no owner may belong to."""


def _key(text: str) -> str:
    """The same for any letter case, punctuation and form of accents. `1-1` is not `11`."""
    text = unicodedata.normalize("NFKC", text).casefold()
    parts = re.split(r"(?<=\d)[\W_]+(?=\d)", text)
    key = "-".join("".join(filter(str.isalnum, part)) for part in parts)
    return key.lstrip("0") or key if key.isdigit() else key  # A spreadsheet drops leading zeros.


def _turned(name: str) -> Iterator[str]:
    """With the family name at the other end."""
    words = name.split(",", 1) if "," in name else name.split()
    for cut in range(1, len(words)):
        yield " ".join(words[cut:] + words[:cut])


class Directory:
    """The students of a roster, by each of their names and ids."""

    def __init__(self, students: list[Student]) -> None:
        self._exact: dict[str, list[Student]] = defaultdict(list)
        self._loose: dict[str, list[Student]] = defaultdict(list)
        self._by_head: dict[str, dict[str, list[Student]]] = defaultdict(lambda: defaultdict(list))
        self._count = len(students)
        self._sections = {_key(student.section) for student in students} - {""}
        for student in students:
            texts = {student.name, *student.spellings, *student.ids}
            logins = (cell.partition("@")[0] for cell in student.ids)
            turned = (other for name in student.spellings for other in _turned(name))
            for text in texts:
                self._exact[text].append(student)
            for key in set(map(_key, (*texts, *logins, *turned))) - {""}:
                self._loose[key].append(student)
            for head, cell in set(student.cells):
                self._by_head[head][_system_key(cell)].append(student)

    def has(self, heads: str) -> bool:
        return any(re.fullmatch(heads, head) for head in self._by_head)

    def has_cell(self, student: Student, heads: str) -> bool:
        return any(re.fullmatch(heads, head) for head, _ in student.cells)

    def is_section(self, name: str) -> bool:
        return _key(name) in self._sections

    def in_column(self, heads: str, cell: str) -> list[Student]:
        columns = (cells for head, cells in self._by_head.items() if re.fullmatch(heads, head))
        return list({one: 0 for cells in columns for one in cells.get(_system_key(cell), ())})

    def named(self, text: str) -> list[Student]:
        return self._exact.get(text) or self._loose.get(_key(text), [])

    def clues_in(self, name: str, in_any_order: bool = False) -> list[Clue]:
        """The whole name of a file, or else its parts, as in `lab_2_110001` and `hw-110001`.

        A course system may put either name first, so its Li Wei is also Wei Li.
        """
        if students := self._loose.get(_key(name)) if in_any_order else self.named(name):
            return [Clue(repr(name), students)]
        parts = name.split("_") + re.findall(
            r"\b(?=\w{4})[A-Za-z]{0,2}\d+\b", name.replace("_", " ")
        )
        clues = (Clue(repr(part), self.named(part)) for part in dict.fromkeys(parts))
        return [clue for clue in clues if clue.students and self._is_telling(clue.text[1:-1])]

    def _is_telling(self, part: str) -> bool:
        """The 2 of `lab_2_final` and the 2048 of `my_2048_bot` are nobody's id.

        Where ids count the rows from 1, no number that may be a row's is one either.
        """
        least = max(100, self._count + 1 if "1" in self._exact else 0)
        return not (part.isdecimal() and int(part) < least) and part not in RULES


def _system_key(cell: str) -> str:
    """A course system spells its ids exactly. Moodle's roster has `Participant 7001` for 7001."""
    return re.sub(r"^\D+ (?=\d+$)|^0+(?=\d+$)", "", cell).casefold()


def match_of(clues: list[Clue]) -> Match:
    """`clues` are those that point to anyone."""
    if not clues:
        return Match(None, "it names nobody on the roster")
    fitting = [one for one in clues[0].students if all(one in clue.students for clue in clues)]
    if len(fitting) == 1:
        return Match(fitting[0], "by " + " and ".join(clue.text for clue in clues))
    told = (f"{clue.text} is {' or '.join(s.name for s in clue.students[:5])}" for clue in clues)
    suspects = dict.fromkeys(student for clue in clues for student in clue.students)
    return Match(None, ", but ".join(told), tuple(suspects))
