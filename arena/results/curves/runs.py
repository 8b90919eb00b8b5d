"""Splitting a log's records into runs where their count starts again, or joining those runs."""

import numpy as np

from arena.results.curves.fields import UnclearError
from arena.results.curves.series import Curve, Episodes, Reading

_MOST_SERIES = 200
_MOST_RUNS = 10_000
_ENOUGH_TO_JUDGE = 50


def _parts(reading: Reading) -> list[slice]:
    """Programs append, so a count that does not go up starts another run."""
    counter = reading.records.numbers
    edges = np.flatnonzero(counter[1:] <= counter[:-1]) + 1
    is_jumbled = len(edges) > 2 and 3 * len(edges) > len(counter) and not reading.in_blocks
    if is_jumbled and len(np.unique(counter)) == len(counter):
        reading.records = reading.records[np.argsort(counter)]
        reading.notes.append("sorted by episode")
        return [slice(0, len(counter))]
    repeats = np.count_nonzero(counter[edges] == counter[edges - 1])
    if len(edges) > _MOST_RUNS or (is_jumbled and len(edges) / 2 < repeats < len(counter) - 1):
        raise UnclearError(
            "has several scores for most episodes, as a log of single moves has. Keep one line an "
            "episode, or name another field with --episode."
        )
    starts = [0, *edges.tolist(), len(counter)]
    return list(map(slice, starts, starts[1:]))


def _join(reading: Reading, parts: list[slice]) -> None:
    """A run that counts from the start again follows the last. Any other resumed a checkpoint."""
    counter = reading.records.numbers
    first, offset = counter[0], 0.0
    for part in parts[1:]:
        if counter[part.start] <= first:
            offset = counter[part.start - 1]
        counter[part] += offset
    later = np.minimum.accumulate(counter[::-1])[::-1]
    is_kept = np.append(counter[:-1] < later[1:], True)
    reading.notes.append(f"{len(parts):,} runs joined")
    if not is_kept.all():
        rows = np.flatnonzero(is_kept)
        reading.notes.append(
            f"{len(counter) - len(rows):,} records that were played again left out"
        )
        reading.records = reading.records[rows]
        reading.reached = {tile: rates[rows] for tile, rates in reading.reached.items()}


def runs_of(reading: Reading, join: bool) -> list[Episodes | Curve]:
    """It adds to the reading's notes."""
    parts = _parts(reading)
    counter, scores = reading.records.numbers, reading.records.scores
    for part in parts:
        if counter[part.start] == 0 and not reading.in_blocks:
            counter[part] += 1
    is_single = not reading.records.are_means and len(scores) >= _ENOUGH_TO_JUDGE
    if is_single and np.mean(scores[1:] >= scores[:-1]) > 0.9:
        reading.notes.append("warning: it hardly ever falls, so it may be a running total or best")
    if join and len(parts) > 1:
        _join(reading, parts)
        parts = [slice(None)]
    elif len(parts) > _MOST_SERIES:
        raise UnclearError(f"starts counting again {len(parts) - 1:,} times. Add --join.")
    elif len(parts) > 1:
        reading.notes.append(f"{len(parts):,} runs, which --join would make one")
    return [_series(reading, part) for part in parts]


def _series(reading: Reading, part: slice) -> Episodes | Curve:
    records = reading.records[part]
    if not reading.in_blocks:
        return records
    reached = {tile: rates[part] for tile, rates in reading.reached.items()}
    return Curve(records.numbers.astype(np.int64), records.scores, None, reached)
