"""The ranks that each bot's games leave plausible."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from arena.results.stats import Stats

_RISK = 0.05
"""How often a table may have any range that misses its bot's true rank."""


def normal_deviate(t: NDArray[np.float64], freedom: NDArray[np.float64]) -> NDArray[np.float64]:
    """The z that is as rare as Student's t, by Wallace's formula, which errs a little low."""
    return (8 * freedom + 1) / (8 * freedom + 3) * np.sqrt(freedom * np.log1p(t**2 / freedom))


def rank_ranges(results: Sequence[Stats]) -> list[tuple[int, int]]:
    """The best and the worst for each, from 1. With 95% confidence, all of them hold at once.

    A bot is below all that are clearly better and above all that are clearly worse. A range can
    miss only if some pair is put in the wrong order, so the pairs share the risk equally
    (Bonferroni), each in a Welch test.
    """
    count = len(results)
    if count < 2:
        return [(1, 1)] * count
    means = np.array([stats.mean for stats in results])
    games = np.array([stats.games for stats in results])
    variances = np.array([stats.sd**2 for stats in results]) / games
    shares = variances**2 / np.maximum(games - 1, 1)
    needed = -NormalDist().inv_cdf(_RISK / (count * (count - 1)))
    best, worst = np.ones(count, np.int64), []
    for row in range(count):  # A row at a time, so that memory does not grow with the pairs.
        leads, pooled = means[row] - means, variances[row] + variances
        with np.errstate(divide="ignore", invalid="ignore"):  # Two bots may have no spread at all.
            freedom = np.fmax(np.floor(pooled**2 / (shares[row] + shares)), 1)
            deviates = normal_deviate(leads / np.sqrt(pooled), freedom)
        beats = (np.minimum(games[row], games) > 1) & (leads > 0) & (deviates > needed)
        best += beats
        worst.append(count - int(beats.sum()))
    return list(zip(best.tolist(), worst, strict=True))
