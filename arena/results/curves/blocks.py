"""Logs in blocks: the courses' summary of each 1,000 episodes, and that of TDL2048+."""

import re
from dataclasses import dataclass

import numpy as np

from arena.results.curves.labels import LEADING, values_in
from arena.results.curves.numbers import NUMBER
from arena.results.curves.scan import Fault, Rows, Shape, Spans
from arena.results.curves.series import Episodes, Floats, Reading
from arena.results.curves.source import Source

_BLOCK_START = re.compile(r"\s*\d+\s+(?:mean|avg)\s*[=:]", re.IGNORECASE)
_TILE = re.compile(
    rf"\s*(?P<tile>[0-9]+)\s+(?P<reached>{NUMBER})\s*%\s*\(\s*(?P<ended>{NUMBER})\s*%\s*\)"
)
_MOST_TILES = 40

TDL_BLOCK = re.compile(r"local: +avg=(?P<score>[0-9]+) ")
_TDL_PART = re.compile(
    r"(?:(?P<trains>optimize)|evaluate)\S*: *(?P<part>[0-9]+)(?:(?:x|.*\bunit=)(?P<size>[0-9]+))?"
)
_TDL_SIZE = 1000


def _spans(found: re.Match[str], roles: tuple[str, ...]) -> Spans:
    return {role: found.span(role) for role in roles if found.groupdict().get(role)}


@dataclass(frozen=True)
class Blocks(Shape):
    """Lines such as `1000 mean = 4835.5 max = 24028`, each followed by its tiles' lines."""

    score: str
    roles = ("episode", "score", "unsure", "tile", "reached", "ended")

    def parse(self, line: str) -> Spans | Fault | None:
        if tile := _TILE.match(line[:200]):
            return _spans(tile, self.roles)
        values = {value.name.lower(): value for value in reversed(values_in(line))}
        count, mean = values.get(LEADING), values.get(self.score.lower())
        if count and mean:
            spans = {"episode": (count.start, count.end), "score": (mean.start, mean.end)}
            return spans | ({"unsure": spans["score"]} if mean.end == len(line) else {})
        if _BLOCK_START.match(line[:200]):
            return Fault("has no mean that can be read. Mend or remove it.")
        return None

    def reading(self, source: Source, rows: Rows) -> Reading:
        columns = rows.columns
        is_block = ~np.isnan(columns["score"])
        is_cut = rows.lines[-1] == source.cut_line and not np.isnan(columns["unsure"][-1])
        is_block[-1] &= not is_cut
        if not is_block.any():
            raise source.problem(int(rows.lines[-1]), "is cut off, and no block comes before it.")
        owners = is_block.cumsum() - 1
        is_rate = ~np.isnan(columns["tile"]) & (owners >= 0)
        rates = (columns[role][is_rate] for role in ("tile", "reached", "ended"))
        return Reading(
            "blocks of a course's trainer",
            {"episode": "each block's count", "score": repr(self.score)},
            Episodes(columns["episode"][is_block], columns["score"][is_block], are_means=True),
            int(is_block.sum() + is_rate.sum()),
            in_blocks=True,
            reached=_reached(int(is_block.sum()), owners[is_rate], *rates),
        )


def _reached(
    count: int, owners: Floats, tiles: Floats, reached: Floats, ended: Floats
) -> dict[int, Floats]:
    """A block lists only the tiles that games ended on. Others have the rate of the next listed."""
    listed = np.unique(tiles)
    is_whole = np.bincount(owners.astype(np.int64), ended, count) > 99
    rates, above = {}, np.where(is_whole, 0.0, np.nan)
    for tile in listed[::-1] if len(listed) <= _MOST_TILES else ():
        above = above.copy()
        above[owners[tiles == tile]] = reached[tiles == tile] / 100
        rates[int(tile)] = above
    return dict(sorted(rates.items()))


class TdlBlocks(Shape):
    """`local` is the mean of a block. `total` is a running mean, and the last table is by tile."""

    roles = ("score", "training", "test", "size")

    def parse(self, line: str) -> Spans | None:
        if block := TDL_BLOCK.match(line):
            return _spans(block, self.roles)
        if part := _TDL_PART.match(line[:500]):
            return _spans(part, self.roles) | {
                "training" if part["trains"] else "test": part.span("part")
            }
        return None

    def reading(self, source: Source, rows: Rows) -> Reading:
        columns = rows.columns
        is_block = ~np.isnan(columns["score"])
        # Each row's part begins at the latest heading. Blocks above the first count as training.
        headings = np.maximum.accumulate(np.where(is_block, -1, np.arange(len(is_block))))
        is_test = (headings >= 0) & ~np.isnan(columns["test"][headings])
        sizes = np.nan_to_num(
            np.where(headings >= 0, columns["size"][headings], np.nan), nan=_TDL_SIZE
        )
        episodes = (np.arange(len(is_block)) - headings) * sizes
        taken = is_block & ~is_test if (is_block & ~is_test).any() else is_block
        if not taken.any():
            raise source.problem(int(rows.lines[-1]), "is followed by no whole block.")
        notes = []
        if left_out := int(is_block.sum() - taken.sum()):
            notes.append(f"{left_out:,} blocks of its evaluation are left out")
        elif is_test[taken].all():
            notes.append("it only evaluates")
        return Reading(
            "blocks of TDL2048+",
            {"episode": f"blocks of {sizes[taken][0]:,.0f}", "score": "'local avg'"},
            Episodes(episodes[taken], columns["score"][taken], are_means=True),
            int(taken.sum()),
            notes=notes,
            in_blocks=True,
        )
