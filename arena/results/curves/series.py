"""What a log holds, and the curve made of it."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from arena.arrays import I64
from arena.results.stats import margin

Floats: TypeAlias = NDArray[np.float64]

LARGEST, MOST_RECORDS, MOST_TILES = 1e15, 50_000_000, 40


class Curve(NamedTuple):
    """A point per block, at the block's last episode."""

    episodes: I64
    mean: Floats
    margin: Floats | None
    """Half the 95% interval of each mean, where the log has single scores."""
    reached: dict[int, Floats]
    """For each tile, the share of each block's episodes that reached it."""


@dataclass
class Reading:
    """The records of a log in their order, and an account of how they were found."""

    shape: str
    names: dict[str, str]
    """By role, the field that was taken."""
    columns: dict[str, Floats]
    """By role: episode, score and perhaps tile. A log in blocks has rates by tile instead."""
    are_means: bool
    used: int
    skipped: int = 0
    unit: str = "lines"
    in_blocks: bool = False
    notes: list[str] = field(default_factory=list)

    def __getitem__(self, rows: slice | I64) -> "Reading":
        return replace(self, columns={role: kept[rows] for role, kept in self.columns.items()})

    def keep(self, rows: slice | I64, why: str) -> None:
        self.columns = self[rows].columns
        self.notes.append(why)

    def account(self) -> str:
        names = {"episode": "the order"} | {role: repr(name) for role, name in self.names.items()}
        taken = ", ".join(f"{role} from {name}" for role, name in sorted(names.items()))
        counts = f"{self.used:,} {self.unit} used, {self.skipped:,} skipped"
        return "; ".join([self.shape, taken, counts, *self.notes])

    def curve(self, block: int) -> Curve:
        """Of one run. A log in blocks keeps its own."""
        episodes, scores = self.columns["episode"], self.columns["score"]
        if self.in_blocks:
            rates = {int(tile): rate for tile, rate in self.columns.items() if tile.isdigit()}
            return Curve(episodes.astype(np.int64), scores, None, rates)
        starts = _block_starts(episodes, block)
        counts = np.diff(starts, append=len(scores))

        def means(values: NDArray[np.generic]) -> Floats:
            return np.add.reduceat(values, starts, dtype=np.float64) / counts

        mean, last = means(scores), episodes[starts + counts - 1].round().astype(np.int64)
        if self.are_means:
            return Curve(last, mean, None, {})
        variances = np.maximum(means(scores**2) - mean**2, 0) * counts / np.maximum(counts - 1, 1)
        sizes, which = np.unique(counts, return_inverse=True)
        margins = np.sqrt(variances) * np.array([margin(1, int(size)) for size in sizes])[which]
        tiles = self.columns.get("tile", scores[:0])
        known = known if len(known := np.unique(tiles)) <= MOST_TILES else known[:0]
        return Curve(last, mean, margins, {int(tile): means(tiles >= tile) for tile in known})


def _block_starts(episodes: Floats, block: int) -> I64:
    blocks = (episodes - 1) // block
    return np.flatnonzero(np.append(True, blocks[1:] != blocks[:-1]))
