"""From the rows that were scanned to checked records, for any shape with a score a record."""

import numpy as np

from arena.results.curves.fields import Kind
from arena.results.curves.scan import Rows
from arena.results.curves.series import Episodes, Floats, Reading
from arena.results.curves.source import Source

_RECENT = 1000


def _looks_cut(scores: Floats) -> bool:
    """Whether the last score lost digits to Ctrl-C, and not only its line break."""
    *others, last = scores[-_RECENT - 1 :].tolist()
    too_short = bool(others) and len(str(int(last))) < len(str(int(min(others))))
    odd_one_out = len(others) > 4 and last % 4 != 0 and not any(score % 4 for score in others)
    return too_short or odd_one_out


def records_of(
    source: Source, rows: Rows, kind: Kind, ends_its_line: bool, shape: str, names: dict[str, str]
) -> Reading:
    """`ends_its_line` tells whether nothing follows a score, so that a cut could shorten it."""
    scores, tiles = rows.columns["score"], rows.columns.get("tile")
    if rows.thousands is not None and kind == Kind.SCORE:
        what = "is ambiguous: its score may be in thousands. Remove the separators."
        raise source.problem(rows.thousands, what)
    if kind == Kind.SCORE and scores.min() < 0:
        what = "has a score below 0. Mend it, or name the field with --score."
        raise source.problem(int(rows.lines[scores.argmin()]), what)
    counter = rows.columns.get("episode")
    if counter is None or np.isnan(counter).any():
        counter, names = np.arange(len(scores), dtype=np.float64), _without(names, "episode")
    elif counter.min() < 0:
        raise source.problem(int(rows.lines[counter.argmin()]), "has an episode below 0. Mend it.")
    if tiles is None or np.isnan(tiles).any():
        tiles, names = None, _without(names, "tile")
    records = Episodes(counter, scores, tiles, kind.is_mean)
    reading = Reading(
        shape, {role: repr(name) for role, name in names.items()}, records, len(scores)
    )
    if ends_its_line and rows.lines[-1] == source.cut_line and _looks_cut(scores):
        reading.records, reading.used = records[:-1], reading.used - 1
        reading.notes.append(f"line {rows.lines[-1] + 1} looks cut off, and is left out")
    return reading


def _without(names: dict[str, str], role: str) -> dict[str, str]:
    return {other: name for other, name in names.items() if other != role}
