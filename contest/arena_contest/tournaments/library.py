"""A whole tournament, from its settings file to its standings and its report."""

import sys
import warnings
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from arena.results.standings import Standing, Standings, iso_time
from arena.results.stats import Stats
from arena.settings.config import config_path, load_config
from arena_contest.jobs.blocking import run_to_end
from arena_contest.tournaments import DEFAULT_SETTINGS
from arena_contest.tournaments.entrants import entrants_of
from arena_contest.tournaments.runner import run_tournament
from arena_contest.tournaments.sweeps import Sweep, sweeps_of
from arena_server.leaderboard import leaderboard
from arena_server.store.database import reading
from arena_server.web.report import write_report


@dataclass(frozen=True)
class Placing(Stats):
    """A row of the standings."""

    rank: int
    name: str
    game: str
    runs: int
    tied_with_next: bool
    rank_range: tuple[int, int]
    finished: str | None
    sweep: Sweep | None

    @classmethod
    def of(cls, row: Standing, sweep: Sweep | None) -> "Placing":
        own = {key: value for key, value in vars(row).items() if key != "stats"}
        own["finished"] = iso_time(row.finished)
        return cls(**vars(row.stats), **own, sweep=sweep)


class Tournament(NamedTuple):
    tables: list[Standings]
    sweeps: dict[tuple[str, str], Sweep]
    """By game and entrant's name."""
    failed: list[str]
    data: Path

    def to_json(self) -> list[dict[str, Any]]:
        rows = [row.to_json() for table in self.tables for row in table.rows]
        for row in rows:
            if sweep := self.sweeps.get((row["game"], row["name"])):
                row["sweep"] = asdict(sweep)
        return rows

    def write_report(self) -> None:
        write_report(self.data, report := self.data / "report.html")
        print(f"wrote {report}", file=sys.stderr)


def play_tournament(
    config: Path | None, fresh: bool, cluster: str | None, **server: Any
) -> Tournament:
    """`server` holds settings of the server, which beat the file's unless they are None."""
    path = config_path(config)
    settings = load_config(path or DEFAULT_SETTINGS).with_server(**server)
    folder = (path.parent if path else Path()).resolve()
    entrants = entrants_of(settings, folder, path)
    planned = run_to_end(partial(run_tournament, settings, entrants, folder, cluster, fresh))
    with reading(settings.server.data) as db:
        tables = [table for table in leaderboard(db) if table.current]
    failed = [one.entrant.name for one in planned if one.has_failed]
    return Tournament(tables, sweeps_of(planned, tables), failed, settings.server.data)


def tournament(
    config: str | Path | None = None,
    *,
    data: str | Path | None = None,
    fresh: bool = False,
    cluster: str | None = None,
    listen: str | None = None,
    web: str | None = None,
) -> list[Placing]:
    """Train and rank every entrant, as `arena tournament` does, and return the standings.

    An entrant that fails costs the others nothing, and is named in a warning.
    """
    path = Path(config) if config else None
    played = play_tournament(path, fresh, cluster, data=data, listen=listen, web=web)
    played.write_report()
    if played.failed:
        warnings.warn(f"these entrants failed: {', '.join(played.failed)}", stacklevel=2)
    rows = (row for table in played.tables for row in table.rows)
    return [Placing.of(row, played.sweeps.get((row.game, row.name))) for row in rows]
