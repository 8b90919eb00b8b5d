"""From log files of any known shape to labelled curves."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from arena.errors import ArenaError
from arena.results.curves.program_logs import block_lines, episode_lines
from arena.results.curves.series import Curve, Episodes
from arena.results.curves.source import Source
from arena.results.curves.tables import table_lines

_BLOCK = 1000


def _read(path: Path) -> Sequence[Episodes | Curve]:
    source = Source.read(path)
    episodes, blocks = episode_lines(source), block_lines(source)
    if sum(len(one.scores) for one in episodes) > sum(len(one.mean) for one in blocks):
        return episodes
    if found := blocks or table_lines(source):
        return found
    first = next((i for i, line in enumerate(source.lines) if line.strip()), None)
    if first is None:
        raise ArenaError(f"{path}, line 1: the file is empty, so it holds no scores.")
    raise source.problem(
        first,
        "is no score, and no later line is. A log has lines such as 3408, or 1,3408, or "
        "`episode : 1, score : 3408`, or `1000 mean = 4835.5 max = 24028`.",
    )


def read_curves(paths: list[Path], block: int | None) -> list[tuple[str, Curve]]:
    """With no block size, 1,000 episodes, or fewer if that would leave no curve to see."""
    stems = Counter(path.stem for path in paths)
    labelled: list[tuple[str, Episodes | Curve]] = []
    for path in paths:
        series, label = _read(path), path.stem if stems[path.stem] == 1 else str(path)
        for number, one in enumerate(series, 1):
            labelled.append((f"{label} ({number})" if len(series) > 1 else label, one))
    if block is None:
        longest = max((len(s.scores) for _, s in labelled if isinstance(s, Episodes)), default=0)
        block = (
            _BLOCK if longest >= 2 * _BLOCK else 100 if longest >= 500 else max(1, longest // 10)
        )
    return [(name, s.curve(block) if isinstance(s, Episodes) else s) for name, s in labelled]
