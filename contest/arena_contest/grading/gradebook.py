"""The roster's own file with one column filled, and every other byte as it was."""

import re
import sys
from difflib import get_close_matches

from arena.errors import ArenaError
from arena_contest.roster import Roster, Student, head_of

_USUAL_COLUMN = "Grade"


class Gradebook:
    def __init__(self, roster: Roster, column: str | None) -> None:
        """A column that the roster lacks is added at its end."""
        self._roster, self._head = roster, column or _USUAL_COLUMN
        header, wanted = roster.header, head_of(self._head)
        found = [at for at, cell in enumerate(header) if cell == self._head]
        found = found or [at for at, cell in enumerate(header) if head_of(cell) == wanted]
        if len(found) > 1:
            both = " and ".join(repr(header[at]) for at in found[:2])
            raise ArenaError(f"{roster.path} has {both}. Give one in full as column in [grading].")
        if found and found[0] in roster.identifying:
            raise ArenaError(f"{self._head!r} tells who a student is. Check column in [grading].")
        heads = {head_of(cell): cell for cell in header}
        if column and not found and (near := get_close_matches(wanted, heads, n=1)):
            raise ArenaError(
                f"{roster.path} has no column {column!r}. Did you mean {heads[near[0]]!r}? Check "
                "column in [grading], or add it to the roster."
            )
        if column and not found:
            print(f"warning: {roster.path} has no {column!r}, so it is added", file=sys.stderr)
        self._is_new = not found
        self._column = found[0] if found else max(len(row.cells) for row in roster.rows)
        cells = (cell for row in roster.rows for cell in row.cells)
        self._point = "," if any(re.fullmatch(r"\d+,\d\d", cell) for cell in cells) else "."

    def filled(self, grades: dict[Student, str]) -> bytes:
        """The cell of a student who has no grade is left as it is."""
        roster, texts = self._roster, {}
        for student in roster.students:
            for index in student.rows:
                old = roster.rows[index].cells[self._column :][:1]
                if grade := grades.get(student):
                    texts[index] = grade.replace(".", self._point)
                elif any(old):
                    kept = f"{student.name} has no grade, and keeps the roster's {old[0]}"
                    print(f"warning: {kept} in gradebook.csv", file=sys.stderr)
        if self._is_new:
            below = range(roster.header_row + 1, len(roster.rows))
            texts = {index: "" for index in below if any(roster.rows[index].cells)} | texts
            texts[roster.header_row] = self._head
        lines = (
            self._with_cell(row.text, texts[index]) if index in texts else row.text
            for index, row in enumerate(roster.rows)
        )
        return (roster.preamble + "".join(lines)).encode(roster.encoding, "replace")

    def _with_cell(self, line: str, text: str) -> str:
        delimiter, row = self._roster.delimiter, line.rstrip("\r\n\x1a")
        mark = re.escape(delimiter)
        cells = re.findall(rf'((?: *"(?:[^"]|"")*")?[^{mark}]*){mark}', row + delimiter)
        is_quoted = all(cell.startswith('"') for cell in cells)
        cells += [""] * (self._column + 1 - len(cells))
        if is_quoted or cells[self._column].startswith('"') or {delimiter, '"'} & set(text):
            text = '"' + text.replace('"', '""') + '"'
        cells[self._column] = text
        return delimiter.join(cells) + line[len(row) :]
