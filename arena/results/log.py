"""The episode log: a CSV file with a row for each training episode, in the order they started."""

import os
from pathlib import Path

from arena.errors import ArenaError
from arena.game.rules import Rules
from arena.game.turn import Reason
from arena.results.order import Results

VERSION = 1
"""Kept in a column, so that the file stays plain CSV for spreadsheets and pandas."""
HEADER = "episode,score,max_tile,moves,end,rules,version\n"

_ENDS = [reason.name.lower() for reason in Reason]


class EpisodeLog:
    """Appends to a log that is already there, and never writes into any other file."""

    def __init__(self, path: Path, rules: Rules, episodes_before: int) -> None:
        self._path, self._rules, self._first = path, rules, episodes_before + 1
        self._write("" if path.is_file() and self._continues() else HEADER)

    def _continues(self) -> bool:
        try:
            with self._path.open("r+b") as file:
                start = file.readline(len(HEADER) + 1).replace(b"\r", b"")
                if start and start != HEADER.encode():
                    raise ArenaError(f"{self._path} is not an arena log. Give --log another path.")
                # A killed run may have left half a row.
                at = file.seek(max(0, file.seek(0, os.SEEK_END) - 256))
                if start and (last := file.read().rfind(b"\n")) >= 0:
                    file.truncate(at + last + 1)
        except OSError as error:
            raise self._cannot_write(error) from None
        return bool(start)

    def add(self, results: Results) -> None:
        rules, first = self._rules, self._first
        self._write(
            "".join(
                f"{first + number},{score},{rules.tiles[tile]},{moves},{_ENDS[reason]},"
                f"{rules.name},{VERSION}\n"
                for number, score, moves, tile, reason in results.tolist()
            )
        )

    def _write(self, text: str) -> None:
        try:
            with self._path.open("a", encoding="ascii", newline="") as file:
                file.write(text)
        except OSError as error:
            raise self._cannot_write(error) from None

    def _cannot_write(self, error: OSError) -> ArenaError:
        return ArenaError(f"cannot write {self._path}: {error.strerror}. Give --log another path.")
