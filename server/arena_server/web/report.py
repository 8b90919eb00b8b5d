"""All the views as one HTML file."""

import time
from pathlib import Path
from typing import Any

from arena.errors import ArenaError
from arena.system.files import check_writable, replacing
from arena_server.leaderboard import leaderboard, ranked_run_ids, settings
from arena_server.replays import HIGHLIGHTS, load_replay
from arena_server.store.database import reading
from arena_server.web.data import compact, profile
from arena_server.web.render import page, standings_html, table_data


def write_report(folder: Path, path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise ArenaError(f"a report is a web page. End its name with .html, not {path.name}.")
    check_writable(path)
    data: dict[str, Any] = {"live": False, "written": time.time(), "profiles": [], "replays": []}
    with reading(folder) as db:
        tables = leaderboard(db)
        for setting in settings(db):
            for name, run_id in ranked_run_ids(db, setting).items():
                data["profiles"].append(profile(db, setting, name, run_id))
                data["replays"] += (
                    {"game": setting.label, "name": name, "which": which}
                    | compact(load_replay(db, setting, run_id, which))
                    for which in HIGHLIGHTS
                )
    with replacing(path) as file:
        file.write(page(data | table_data(tables), standings_html(tables, None)).encode())
