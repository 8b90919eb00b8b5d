"""The results of a run's games, put back into the order in which the games started."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from arena.game.turn import Ended
from arena.results.stats import Tally

RESULT = np.dtype(
    [("number", "<u4"), ("score", "<i8"), ("moves", "<u4"), ("tile", "u1"), ("reason", "u1")]
)
Results: TypeAlias = NDArray[Any]
"""An array of RESULT. `tile` is the index of the largest tile on the final board."""


def results_of(endings: list[Ended]) -> Results:
    ended = Ended.joined(endings)
    results = np.empty(len(ended.numbers), RESULT)
    results["number"], results["score"], results["moves"] = ended.numbers, ended.scores, ended.moves
    results["tile"], results["reason"] = ended.boards.max(axis=1), ended.reasons
    return results


def tally_of(results: Results) -> Tally:
    return Tally.of(results["score"], results["tile"], results["moves"], results["reason"])


def in_blocks(results: Results, size: int) -> Iterator[tuple[int, Results]]:
    """Split results that are sorted by number, by which block of `size` games each is in."""
    blocks, starts = np.unique(results["number"] // size, return_index=True)
    return zip(blocks.tolist(), np.split(results, starts)[1:], strict=True)


class InOrder:
    """Holds each result back until all earlier games have ended.

    Short games end first, so any figure taken in the order of ending is too low.
    """

    def __init__(self, done: int = 0) -> None:
        self.done = done
        """How many games have been handed on."""
        self.held: Results = np.empty(0, RESULT)

    def add(self, results: Results) -> Results:
        """Take some results, and return those whose turn has come. Repeats are dropped."""
        held = np.concatenate([self.held, results])
        numbers, rows = np.unique(held["number"], return_index=True)
        held = held[rows[numbers >= self.done]]
        ready = int(np.count_nonzero(held["number"] == self.done + np.arange(len(held))))
        self.held, self.done = held[ready:], self.done + ready
        return held[:ready]
