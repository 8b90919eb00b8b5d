"""Logs that are tables: ours, a spreadsheet's, or one score a line."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from arena.results.curves.series import Episodes, split_episodes
from arena.results.curves.source import Source, number
from arena.results.log import VERSION

_COLUMNS = {
    "counter": r"episodes?( ?(no|nr|number|id))?|ep|eps|games?|iter(ation)?s?|n|no|index",
    "score": r"((total|final|game|episode) )?(scores?|rewards?|return|points)"
    r"|(mean|avg|average)( score)?",
    "tile": r"((max|largest|best|highest) ?)?tile",
    "version": "version",
}
_TEXT = re.compile(r"[^\W\d]{3}|^\D+$|\d[:/-]\d")
_NO_VALUE = ("nan", "-nan", "inf", "null", "none", "n/a", "#n/a")
_CURRENT = str(VERSION)
_HEADER_HINT = "Add a header line that names the columns episode and score."


class _Layout(NamedTuple):
    width: int
    score: int
    counter: int | None = None
    tile: int | None = None
    version: int | None = None
    named: bool = True


def _delimiter(lines: list[str]) -> str:
    sample = [line.strip() for line in lines[:5000] if re.match(r"""[\s"',;|]*\d""", line)]
    for delimiter in ";\t|, ":
        if 2 * sum(delimiter in line for line in sample) > len(sample):
            return delimiter
    return ","


def _rows(source: Source) -> Iterator[tuple[int, list[str]]]:
    delimiter = _delimiter(source.lines)
    for index, line in enumerate(source.lines):
        if delimiter == " ":
            cells = line.split()
        elif '"' in line:
            cells = next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True))
        else:
            cells = line.split(delimiter)
        padded = " " in line or '"' in line or "'" in line or "\t" in line
        yield index, [cell.strip(" \t'\"") for cell in cells] if padded else cells


def _header(source: Source, index: int, cells: list[str]) -> _Layout | None:
    names = [re.sub(r"[\W_]+", " ", re.sub(r"\(.*\)", "", cell.lower())).strip() for cell in cells]
    found = {
        role: [i for i, name in enumerate(names) if re.fullmatch(pattern, name)]
        for role, pattern in _COLUMNS.items()
    }
    scores = [i for i in found["score"] if names[i] == "score"] or found["score"]
    if len(scores) > 1:
        raise source.problem(index, "has several columns that may be the score. Name one score.")
    if not scores and 0 in found["counter"] and not any(map(number, cells)) and len(cells) < 3:
        raise source.problem(index, "heads a table with no score column. Name that column score.")
    if not scores:
        return None
    others = (next(iter(found[role]), None) for role in ("counter", "tile", "version"))
    counter, tile, version = others
    return _Layout(
        max(i for i, cell in enumerate(cells) if cell) + 1, scores[0], counter, tile, version
    )


def _guess(source: Source, index: int, cells: list[str]) -> _Layout:
    filled = [column for column, cell in enumerate(cells) if cell]
    if len(filled) > 2:
        raise source.problem(index, f"is ambiguous: any column may be the score. {_HEADER_HINT}")
    counter = filled[0] if len(filled) == 2 else None
    return _Layout(filled[-1] + 1, filled[-1], counter, named=False)


def _check_counter(source: Source, counter: list[float], indices: list[int]) -> None:
    """With no header, `2,748` could be an episode and a score, or one score in thousands."""
    steps = np.diff(counter)
    usual = np.median(steps) if len(steps) else 1
    if usual <= 0 or np.count_nonzero(steps == usual) < 0.7 * len(steps):
        odd = int(np.argmax((steps != usual) | (steps <= 0))) + 1
        what = f"is ambiguous: the first column does not count episodes. {_HEADER_HINT}"
        raise source.problem(indices[odd], what)


def _is_remark(cells: list[str], layout: _Layout | None) -> bool:
    """Whether a line is a title, a banner, a footer or a total, and not a row."""
    filled = [cell for cell in cells if cell]
    if layout is None:
        return not filled or any(map(_is_text, filled))
    if not filled or filled[0].startswith("#"):
        return True
    key = layout.score if layout.counter is None else layout.counter
    return _is_text(cells[key] if key < len(cells) and cells[key] else filled[0])


def _is_text(cell: str) -> bool:
    return not cell.isdigit() and bool(_TEXT.search(cell)) and cell.lower() not in _NO_VALUE


def _data_rows(source: Source) -> Iterator[tuple[int, list[str], _Layout]]:
    layout: _Layout | None = None
    unnumbered = None
    for index, cells in _rows(source):
        plain = layout and len(cells) == layout.width and cells[layout.counter or 0].isdigit()
        if not plain and _is_remark(cells, layout):
            if header := _header(source, index, cells):
                layout, unnumbered = header, None
            elif layout and len(cells) >= layout.width > 1 and number(cells[layout.score]):
                unnumbered = index
            continue
        if unnumbered is not None:  # At the end of the table, it would be a total.
            raise source.problem(unnumbered, "has a score but no episode. Mend or remove it.")
        layout = layout or _guess(source, index, cells)
        if len(cells) < layout.width or not cells[layout.width - 1]:
            if source.may_be_cut(index):
                return
            if len(cells) < layout.width:
                raise source.problem(index, "has too few columns. Mend or remove it.")
        if len(cells) > layout.width and any(cells[layout.width :]):
            raise source.problem(index, f"has more columns than the lines above. {_HEADER_HINT}")
        version = _CURRENT if layout.version is None else cells[layout.version]
        if version != _CURRENT and (number(version) or 0) > VERSION:
            raise source.problem(index, "is from a newer arena. Upgrade arena.")
        yield index, cells, layout


def table_lines(source: Source) -> list[Episodes]:
    indices, words, scores, counter, tiles = [], [], [], [], []
    for index, cells, layout in _data_rows(source):
        indices.append(index)
        words.append(cells[layout.score])
        scores.append(source.number(index, cells[layout.score]))
        if layout.counter is not None:
            counter.append(source.number(index, cells[layout.counter]))
        if layout.tile is not None:
            tiles.append(source.number(index, cells[layout.tile]))
    if not scores:
        return []
    source.check_whole(indices, words)
    if counter and not layout.named:
        _check_counter(source, counter, indices)
    is_last = layout.score == layout.width - 1
    count = len(scores) - (is_last and source.cut_score(indices[-1], scores))
    numbers = np.array(counter if len(counter) == len(scores) else range(len(scores)), np.int64)
    largest = np.array(tiles[:count], np.int64) if len(tiles) == len(scores) else None
    return split_episodes(numbers[:count], np.array(scores[:count]), largest)
