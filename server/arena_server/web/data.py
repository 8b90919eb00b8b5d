"""What the page's scripts are given: a bot's profile, and replays in a compact form."""

import math
import sqlite3
from typing import Any

import numpy as np

from arena.game.rules import Rules
from arena.game.slide import slide
from arena.results.standings import Replay
from arena.results.stats import Stats
from arena_server.curve import Curve
from arena_server.leaderboard import Setting
from arena_server.store.runs import tally_from

_CURVE_POINTS = 100
_BINS = 24
_RUNS_SHOWN = 30
_BASE64 = np.frombuffer(b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/", "u1")


def _lineage(db: sqlite3.Connection, setting: Setting, name: str, ranked: int | None) -> list[Any]:
    """The training runs that led to the ranked run: the last, and those that it resumed."""
    rows = db.execute(
        "SELECT id, episodes_before FROM shown_runs WHERE setting = ? AND ranked = 0 AND name = ? "
        "AND curve IS NOT NULL ORDER BY id DESC",
        (setting.id, name),
    ).fetchall()
    chain: list[Any] = []
    for row in [row for row in rows if ranked and row["id"] < ranked] or rows:
        if not chain or row["episodes_before"] < chain[0]["episodes_before"]:
            chain.insert(0, row)
    return chain


def _curve(db: sqlite3.Connection, chain: list[Any], rules: Rules) -> dict[str, Any]:
    points: list[tuple[int, Stats]] = []
    ends = [*(row["episodes_before"] for row in chain[1:]), math.inf]
    for row, end in zip(chain, ends, strict=False):
        (text,) = db.execute("SELECT curve FROM runs WHERE id = ?", (row["id"],)).fetchone()
        curve, episodes = Curve.parse(text), row["episodes_before"]
        while len(curve.blocks) > max(2, _CURVE_POINTS // len(chain)):
            curve.halve()
        for block in curve.blocks:
            if (episodes := episodes + block.games) <= end:
                points.append((episodes, block.stats(rules)))
    tiles = sorted({t for _, stats in points for t, rate in stats.reached.items() if rate >= 0.05})
    return {
        "episodes": [episodes for episodes, _ in points],
        "mean": [round(stats.mean) for _, stats in points],
        "margin": [round(s.mean_ci[1] - s.mean) if s.mean_ci else 0 for _, s in points],
        "reached": {t: [round(s.reached.get(t, 0), 3) for _, s in points] for t in tiles[-4:]},
    }


def _histogram(db: sqlite3.Connection, run_id: int, best: int) -> dict[str, Any]:
    rough = max(best, _BINS) / _BINS
    unit = 10 ** int(math.log10(rough))
    width = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= rough)
    query = "SELECT score / ?1, count(*) FROM games WHERE run = ?2 GROUP BY 1"
    counts = dict(map(tuple, db.execute(query, (width, run_id))))
    return {"width": width, "counts": [counts.get(bin, 0) for bin in range(best // width + 1)]}


def _run(row: sqlite3.Row) -> dict[str, Any]:
    facts = {key: row[key] for key in ("started", "ranked", "state")}
    tally = tally_from(row["tally"])
    if not tally.games or (row["ranked"] and row["state"] != "complete"):
        return facts
    return facts | {
        "games": tally.games,
        "mean": tally.total / tally.games,
        "speed": tally.moves / row["seconds"] if row["seconds"] else None,
        "forfeits": sum(tally.forfeits.values()),
    }


def profile(
    db: sqlite3.Connection, setting: Setting, name: str, ranked: int | None
) -> dict[str, Any]:
    """All that a bot's page shows, apart from its standing. `ranked` is its run on the table."""
    rules = setting.spec.game(setting.game).rules
    rows = db.execute(
        "SELECT id, started, ranked, state, seconds, tally FROM shown_runs WHERE setting = ?1 "
        "AND ranked IN (0, 1) AND name = ?2 ORDER BY id = ?3 DESC, id DESC LIMIT ?4",
        (setting.id, name, ranked or 0, _RUNS_SHOWN),
    ).fetchall()
    runs = [_run(row) | {"counts": row["id"] == ranked} for row in rows]
    return {
        "game": setting.label,
        "name": name,
        "curve": _curve(db, _lineage(db, setting, name, ranked), rules),
        "scores": _histogram(db, ranked, tally_from(rows[0]["tally"]).best) if ranked else None,
        "runs": sorted(runs, key=lambda run: -run["started"]),
    }


def compact(replay: Replay) -> dict[str, Any]:
    """About a byte and a half a move: the page slides the tiles itself.

    Each character of `steps` is a move plus four times the cell of its spawn, in base 64. `others`
    lists the spawns that are not of the `usual` tile, as steps since the last such, and the tile.
    """
    rows, values = np.arange(len(replay.moves)), replay.rules.tiles
    afters = slide(replay.boards[:-1], replay.rules).afters[rows, replay.moves]
    cells = (replay.boards[1:] != afters).argmax(axis=1)
    tiles = replay.boards[rows + 1, cells]
    usual = int(np.bincount(tiles, minlength=1).argmax())
    (unusual,) = np.nonzero(tiles != usual)
    others = np.column_stack([np.diff(unusual, prepend=0), replay.rules.values(tiles[unusual])])
    return {
        "number": replay.number,
        "tiles": values,
        "win": replay.rules.win,
        "start": replay.rules.values(replay.boards[0]).tolist(),
        "steps": _BASE64[replay.moves + 4 * cells].tobytes().decode(),
        "usual": values[usual],
        "others": others.ravel().tolist(),
        "reason": replay.reason.name.lower(),
    }
