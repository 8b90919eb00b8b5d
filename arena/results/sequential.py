"""An interval for a mean that stays valid however often it is looked at.

It is the asymptotic confidence sequence of Waudby-Smith, Arbour, Sinha, Kennedy and Ramdas (2024).
The odds that it ever misses the mean are at most 5%, once there are enough values to estimate their
spread. In return it is at least 1.5 times as wide as an interval that may be looked at only once.
"""

import math

from arena.arrays import I64
from arena.results.stats import Difference

FEWEST = 30
"""The values needed for a first look."""

_RISK = 0.05
_TIGHTEST_AT = 500
_SURPRISE = -2 * math.log(_RISK)
_MIXING = (_SURPRISE + math.log(_SURPRISE + 1)) / _TIGHTEST_AT


def difference_so_far(gaps: I64) -> Difference:
    """From one bot's score less the other's, in each of the first games."""
    count, mean = len(gaps), float(gaps.mean())
    if count < FEWEST:
        return Difference(mean, None)
    weight = count * _MIXING + 1
    stretch = math.sqrt(2 * weight / _MIXING * math.log(math.sqrt(weight) / _RISK))
    half = float(gaps.std(ddof=1)) * stretch / count
    return Difference(mean, (mean - half, mean + half))
