"""The ranks that each bot's games leave plausible."""

from collections.abc import Sequence

import numpy as np

from arena.results.stats import Z95, Stats, mean_difference, t95


def rank_ranges(results: Sequence[Stats]) -> list[tuple[int, int]]:
    """The best and the worst for each, from 1.

    A bot is below all that are clearly better and above all that are clearly worse, where clearly
    means that the 95% Welch interval of the two means' difference leaves out 0.
    """
    means = np.array([stats.mean for stats in results])
    games = np.array([stats.games for stats in results])
    variances = np.array([stats.sd**2 for stats in results]) / games
    leads, errors = means[:, None] - means, np.sqrt(variances[:, None] + variances)
    comparable = np.minimum(games[:, None], games) > 1
    # Welch's t lies between these two, so few of a large class's pairs need it worked out.
    widest = np.array([t95(count - 1) for count in games.tolist()])
    beats = comparable & (leads > Z95 * errors)
    doubtful = beats & (leads <= np.maximum(widest[:, None], widest) * errors)
    for a, b in np.argwhere(doubtful).tolist():
        beats[a, b] = mean_difference(results[a], results[b]).real
    best, worst = 1 + beats.sum(axis=0), len(results) - beats.sum(axis=1)
    return list(zip(best.tolist(), worst.tolist(), strict=True))
