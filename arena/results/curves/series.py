"""What a log holds, and the curve made of it."""

from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from arena.arrays import I64
from arena.results.stats import margin

Floats: TypeAlias = NDArray[np.float64]

_PIECE = 1 << 18
_MOST_TILES = 40


@dataclass(frozen=True)
class Curve:
    """A point per block, at the block's last episode."""

    episodes: I64
    mean: Floats
    margin: Floats | None = None
    """Half the 95% interval of each mean, where the log has single scores."""
    reached: dict[int, Floats] = field(default_factory=dict)
    """For each tile, the share of each block's episodes that reached it."""


@dataclass(frozen=True)
class Episodes:
    """Scores by rising episode, with each one's largest tile if the log has it."""

    numbers: Floats
    scores: Floats
    tiles: Floats | None = None
    are_means: bool = False

    def __getitem__(self, rows: slice | I64) -> "Episodes":
        tiles = None if self.tiles is None else self.tiles[rows]
        return Episodes(self.numbers[rows], self.scores[rows], tiles, self.are_means)

    def curve(self, block: int) -> Curve:
        """A piece at a time, so that a long log needs no second copy."""
        pieces = [self[start : start + _PIECE] for start in range(0, len(self.scores), _PIECE)]
        tiles = sorted({t for p in pieces if p.tiles is not None for t in np.unique(p.tiles)})
        tiles = tiles if len(tiles) <= _MOST_TILES and not self.are_means else []
        lasts, sums = zip(*(piece._sums(block, tiles) for piece in pieces), strict=True)
        last = np.concatenate(lasts)
        starts = _block_starts(last, block)
        counts, total, squares, *hits = np.add.reduceat(np.hstack(sums), starts, axis=1)
        mean = total / counts
        sds = np.sqrt(np.maximum(squares - total * mean, 0) / np.maximum(counts - 1, 1))
        sizes, which = np.unique(counts, return_inverse=True)
        margins = sds * np.array([margin(1, int(size)) for size in sizes])[which]
        reached = {int(tile): hit / counts for tile, hit in zip(tiles, hits, strict=True)}
        episodes = np.maximum.reduceat(last, starts).astype(np.int64)
        return Curve(episodes, mean, None if self.are_means else margins, reached)

    def _sums(self, block: int, tiles: list[float]) -> tuple[Floats, Floats]:
        """Each block's last episode. Its count, its sum, its squares and its hits of each tile."""
        starts = _block_starts(self.numbers, block)
        terms = [np.ones(len(self.scores)), self.scores, self.scores**2]
        terms += [np.asarray(self.tiles) >= tile for tile in tiles]  # type: ignore[misc]
        sums = [np.add.reduceat(term, starts, dtype=np.float64) for term in terms]
        return np.maximum.reduceat(self.numbers, starts), np.array(sums)


def _block_starts(numbers: Floats, block: int) -> I64:
    return np.flatnonzero(np.diff((numbers - 1) // block, prepend=-np.inf))


@dataclass
class Reading:
    """All the records of a log in their order, and an account of how they were found."""

    shape: str
    fields: dict[str, str]
    """By role, the name of each field that was taken."""
    records: Episodes
    """Their numbers may start again."""
    used: int
    skipped: int = 0
    unit: str = "lines"
    notes: list[str] = field(default_factory=list)
    in_blocks: bool = False
    """Whether each record is a point of the curve, whatever block size is asked for."""
    reached: dict[int, Floats] = field(default_factory=dict)

    def account(self) -> str:
        fields = {"episode": "the order"} | self.fields
        taken = ", ".join(f"{role} from {name}" for role, name in sorted(fields.items()))
        counts = f"{self.used:,} {self.unit} used, {self.skipped:,} skipped"
        return "; ".join([self.shape, taken, counts, *self.notes])
