"""The lines of one log, and the numbers in them."""

import re
import sys
from dataclasses import dataclass
from pathlib import Path

from arena.errors import ArenaError
from arena.system.text import read_text

NUMBER = r"[-+]?\d+(?:[.,']\d+)*(?:[eE][-+]?\d+)?"

_PLAIN = re.compile(r"[-+]?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?")
_GROUPED = re.compile(r"\d{1,3}(?:([,' ])\d{3})(?:\1\d{3})*(?:\.\d+)?")
_DECIMAL_COMMA = re.compile(r"(?:\d+|\d{1,3}(?:[. ]\d{3})+),(?:\d{1,2}|\d{4,})")
_ESCAPES = re.compile(r"\x1b\[[0-9;]*[A-Za-z]|[\ufeff\u200b\0]")
_SPACES = re.compile("[\u00a0\u202f\u2009]")


def number(word: str) -> float | None:
    """A number as a program or a spreadsheet writes it: 3408, 3408.5, 3,408 or 3408,5."""
    if (word.isdigit() and word.isascii()) or _PLAIN.fullmatch(word):
        return float(word)
    if grouped := _GROUPED.fullmatch(word):
        return float(word.replace(grouped[1], ""))
    if _DECIMAL_COMMA.fullmatch(word):
        return float(re.sub("[. ]", "", word).replace(",", "."))
    return None


@dataclass(frozen=True)
class Source:
    path: Path
    lines: list[str]
    """The last is empty if the file ends in a line break. Otherwise it may be cut off."""

    @classmethod
    def read(cls, path: Path) -> "Source":
        text = _SPACES.sub(" ", _ESCAPES.sub("", read_text(path, strict=False)))
        return cls(path, text.split("\n"))

    def may_be_cut(self, index: int) -> bool:
        return index == len(self.lines) - 1

    def problem(self, index: int, what: str) -> ArenaError:
        shown = self.lines[index].strip()[:60]
        return ArenaError(f"{self.path}, line {index + 1}: {shown!r} {what}")

    def number(self, index: int, word: str) -> float:
        if word.isdecimal() and len(word) < 15:
            return float(word)
        value = number(word)
        if value is None or not 0 <= value < 1e15:
            raise self.problem(
                index, f"has {word[:20]!r} where a count or score should be. Mend it."
            )
        return value

    def cut_score(self, index: int, scores: list[float]) -> bool:
        """Whether the last score lost digits to Ctrl-C, and not only its line break."""
        *others, last = scores
        if not self.may_be_cut(index) or not others:
            return False
        too_short = len(str(int(last))) < len(str(int(min(others[-1000:]))))
        odd_one_out = len(others) > 4 and last % 4 != 0 and not any(s % 4 for s in others[-1000:])
        if too_short or odd_one_out:
            print(
                f"warning: {self.problem(index, 'looks cut off, and is left out.')}",
                file=sys.stderr,
            )
        return too_short or odd_one_out

    def check_whole(self, indices: list[int], words: list[str]) -> None:
        """Refuse scores such as 2.748, where the point may be a thousands separator."""
        if all(re.fullmatch(r"\d{1,3}(\.\d{3})*", word) for word in words):
            for index, word in zip(indices, words, strict=True):
                if "." in word:
                    raise self.problem(
                        index, f"is ambiguous: {word} may be in thousands. Remove the separators."
                    )
