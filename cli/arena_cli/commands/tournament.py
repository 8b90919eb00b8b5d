"""`arena tournament`."""

import json as jsonlib
import sys
from dataclasses import asdict
from pathlib import Path

from arena.settings.config import config_path, load_config
from arena_cli.commands.init import TEMPLATES
from arena_cli.flags import ConfigFile, DataFolder, Json, Switch
from arena_cli.formats import print_grid, print_standings


def tournament(
    *,
    config: ConfigFile = None,
    data: DataFolder = None,
    fresh: Switch = False,
    cluster: str | None = None,
    listen: str | None = None,
    web: str | None = None,
    json: Json = False,
) -> int:
    """Start a server, train and rank every entrant, and print the leaderboard.

    Args:
        fresh: Also play the entrants that finished earlier.
        cluster: Run the entrants on the Dask cluster whose scheduler is at this address.
        listen: HOST:PORT for the entrants. By default a free port on loopback.
        web: HOST:PORT for the live page.
    """
    import asyncio

    from arena_contest.tournaments.entrants import entrants_of

    path = config_path(config)
    settings = load_config(path or TEMPLATES / "arena.toml")
    settings = settings.with_server(data=data, listen=listen, web=web)
    folder = (path.parent if path else Path()).resolve()
    entrants = entrants_of(settings, folder, path)

    from arena_contest.tournaments.runner import run_tournament
    from arena_contest.tournaments.sweeps import sweep_rows, sweeps_of
    from arena_server.leaderboard import leaderboard
    from arena_server.store.database import reading
    from arena_server.web.report import write_report

    plans = asyncio.run(run_tournament(settings, entrants, folder, cluster, fresh))
    if plans is None:
        raise KeyboardInterrupt
    with reading(settings.server.data) as db:
        tables = [table for table in leaderboard(db) if table.current]
    sweeps = sweeps_of(plans, tables)
    if json:
        rows = [row.to_json() for table in tables for row in table.rows]
        for row in rows:
            if sweep := sweeps.get((row["game"], row["name"])):
                row["sweep"] = asdict(sweep)
        print(jsonlib.dumps(rows), flush=True)
    else:
        print()
        print_standings(tables, "table")
        if sweeps:
            print_grid(sweep_rows(set(sweeps.values())))
        sys.stdout.flush()
    write_report(settings.server.data, report := settings.server.data / "report.html")
    print(f"wrote {report}", file=sys.stderr)
    if failed := [plan.entrant.name for plan in plans if plan.has_failed]:
        print(f"error: these failed: {', '.join(failed)}. See above.", file=sys.stderr)
    return int(bool(failed))
