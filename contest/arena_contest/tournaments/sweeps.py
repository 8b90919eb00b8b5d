"""Each swept setting's mean and spread over its seeds."""

from collections import defaultdict
from dataclasses import dataclass
from statistics import fmean, stdev

from arena.results.standings import Standings
from arena.results.stats import Interval, margin
from arena_contest.tournaments.planning import PlannedEntrant


@dataclass(frozen=True)
class Sweep:
    setting: str
    game: str
    seeds: int
    mean: float
    sd: float | None
    """Of the seeds' means. None for one seed."""
    mean_ci: Interval | None


def sweeps_of(plans: list[PlannedEntrant], tables: list[Standings]) -> dict[tuple[str, str], Sweep]:
    """By game and entrant's name."""
    scores = {(row.game, row.name): row.stats.mean for table in tables for row in table.rows}
    members = defaultdict(list)
    for plan in plans:
        if plan.entrant.sweep and plan.attempt.done and (plan.game, plan.entrant.name) in scores:
            members[plan.game, plan.entrant.sweep].append((plan.game, plan.entrant.name))
    found: dict[tuple[str, str], Sweep] = {}
    for (game, setting), keys in members.items():
        means, n = [scores[key] for key in keys], len(keys)
        mean, sd = fmean(means), stdev(means) if n > 1 else None
        half = None if sd is None else margin(sd, n)
        interval = None if half is None else (mean - half, mean + half)
        found |= dict.fromkeys(keys, Sweep(setting, game, n, mean, sd, interval))
    return found
