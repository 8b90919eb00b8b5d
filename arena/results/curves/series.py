"""What a log holds, and the curve made of it."""

from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from arena.arrays import I64
from arena.results.stats import margin

Floats: TypeAlias = NDArray[np.float64]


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
    """Single scores, with each episode's largest tile if the log has it."""

    numbers: I64
    scores: Floats
    tiles: I64 | None = None

    def curve(self, block: int) -> Curve:
        _, starts, counts = np.unique(
            (self.numbers - 1) // block, return_index=True, return_counts=True
        )

        def means(values: NDArray[np.generic]) -> Floats:
            return np.asarray(np.add.reduceat(values.astype(np.float64), starts) / counts)

        mean = means(self.scores)
        squares = counts * means((self.scores - np.repeat(mean, counts)) ** 2)
        sds = np.sqrt(squares / np.maximum(counts - 1, 1))
        margins = np.array(list(map(margin, sds.tolist(), counts.tolist())))
        tiles = self.tiles
        reached = {} if tiles is None else {int(t): means(tiles >= t) for t in np.unique(tiles)}
        return Curve(self.numbers[starts + counts - 1], mean, margins, reached)


def restarts(counter: I64) -> list[slice]:
    """Programs append, so a counter that does not go up starts another series."""
    edges = [0, *(np.flatnonzero(np.diff(counter) <= 0) + 1).tolist(), len(counter)]
    return list(map(slice, edges, edges[1:]))


def split_episodes(counter: I64, scores: Floats, tiles: I64 | None = None) -> list[Episodes]:
    return [
        Episodes(
            counter[part] + (counter[part][0] == 0),
            scores[part],
            None if tiles is None else tiles[part],
        )
        for part in restarts(counter)
    ]
