"""From log files of any known shape to labelled curves."""

import sys
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from arena.errors import ArenaError
from arena.results.curves import fields, lists
from arena.results.curves.blocks import TDL_BLOCK, TdlBlocks
from arena.results.curves.fields import UnclearError, Wanted
from arena.results.curves.labelled import LabelFinder
from arena.results.curves.runs import runs_of
from arena.results.curves.scan import read_as
from arena.results.curves.series import Curve, Episodes, Reading
from arena.results.curves.source import Source
from arena.results.curves.tables import TableFinder
from arena.system.signatures import foreign_format

_BLOCK = 1000
_SAMPLES = (2000, 20_000, 200_000)
"""How many lines the shape is told from. More are taken while they show too few scores."""
_ENOUGH = 10


def _read_text(source: Source, wanted: Wanted) -> Reading:
    for size in _SAMPLES:
        lines = source.sample(size)
        if not any(wanted) and any(map(TDL_BLOCK.match, lines)):
            return read_as(source, TdlBlocks())
        if any(map(lists.SAVED_GAME.fullmatch, lines)):
            return lists.read_saved_games(source)
        if len(lines) < size and (row := lists.read_row(lines, wanted)):
            return row
        labels, tables = LabelFinder(lines, wanted), TableFinder(lines, wanted)
        if len(lines) < size or tables.header is not None:
            break
        if max(labels.count, len(tables.numeric) // 100) >= _ENOUGH:
            break
    is_stray = labels.count < 3 and len(tables.numeric) > labels.count
    if labels.is_counted or (labels.count and tables.header is None and not is_stray):
        return read_as(source, labels.shape())
    if table := tables.table(source):
        return read_as(source, table)
    raise _nothing_found(source, lines, labels.names, wanted)


def _nothing_found(
    source: Source, lines: list[str], names: list[str], wanted: Wanted
) -> ArenaError:
    first = next((at for at, line in enumerate(lines) if line.strip()), None)
    if first is None:
        return ArenaError(f"{source.path}, line 1: the file is empty, so it holds no scores.")
    if names:
        what = f"no field {wanted.score!r}" if wanted.score else "no field that looks like a score"
        return UnclearError(f"has {what} among {fields.listed(names)}. Choose one with --score.")
    return source.problem(
        first,
        "is no score, and no later line is. A log has lines such as 3408, or 1,3408, or "
        "`episode : 1, score : 3408`, or `1000 mean = 4835.5 max = 24028`.",
    )


def _read(source: Source, wanted: Wanted) -> Reading:
    if what := foreign_format(source.start):
        raise UnclearError(f"is {what}.")
    if source.start.startswith((b"\x93NUMPY", b"PK\x03\x04")):
        return lists.read_numpy(source, wanted)
    return lists.read_json(source, wanted) if lists.is_json(source) else _read_text(source, wanted)


def read_log(
    path: Path, wanted: Wanted, join: bool, progress: Callable[[float], None]
) -> tuple[list[Episodes | Curve], str]:
    """Its runs, and an account of what was read."""
    try:
        with path.open("rb") as file:
            reading = _read(Source(path, file, progress), wanted)
        return runs_of(reading, join), f"{path}: {reading.account()}"
    except UnclearError as error:
        raise ArenaError(f"{path} {error}") from None
    except OSError as error:
        raise ArenaError(f"cannot read {path}: {error.strerror}. Check the path.") from None


def read_curves(
    paths: list[Path],
    block: int | None,
    wanted: Wanted | None = None,
    join: bool = False,
    progress: Callable[[float], None] = lambda _: None,
) -> list[tuple[str, Curve]]:
    """With no block size, 1,000 episodes, or fewer if that would leave no curve to see.

    It says on standard error what it read.
    """
    stems = Counter(path.stem for path in paths)
    labelled: list[tuple[str, Episodes | Curve]] = []
    for path in paths:
        series, account = read_log(path, wanted or Wanted(), join, progress)
        print(account, file=sys.stderr)
        label = path.stem if stems[path.stem] == 1 else str(path)
        for number, one in enumerate(series, 1):
            labelled.append((f"{label} ({number})" if len(series) > 1 else label, one))
    if block is None:
        longest = max((len(s.scores) for _, s in labelled if isinstance(s, Episodes)), default=0)
        block = (
            _BLOCK if longest >= 2 * _BLOCK else 100 if longest >= 500 else max(1, longest // 10)
        )
    return [(name, s.curve(block) if isinstance(s, Episodes) else s) for name, s in labelled]
