"""What the page's scripts are given: a bot's profile, and replays in a compact form."""

import math
import sqlite3
from typing import Any

import numpy as np

from arena.arrays import U8, Boards
from arena.game.rules import Rules
from arena.game.slide import slide
from arena.results.standings import Replay
from arena.results.stats import Stats
from arena_server.leaderboard import Setting
from arena_server.replays import load_replay
from arena_server.store.runs import tally_from
from arena_server.web.training import joined_curve, lineage

_BINS = 24
_RUNS_SHOWN = 30
_TILES_SHOWN = 8
_BASE64 = np.frombuffer(b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/", "u1")


def run_key(started: float) -> str:
    """Names a bot's run in a link. An id would name another run after a restore or a regrade."""
    return f"{round(1000 * started):x}"


def _histogram(db: sqlite3.Connection, run_id: int, best: int) -> dict[str, Any]:
    rough = max(best, _BINS) / _BINS
    unit = 10 ** int(math.log10(rough))
    width = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= rough)
    query = "SELECT score / ?1, count(*) FROM games WHERE run = ?2 GROUP BY 1"
    counts = dict(map(tuple, db.execute(query, (width, run_id))))
    return {"width": width, "counts": [counts.get(bin, 0) for bin in range(best // width + 1)]}


def _tile_rates(stats: Stats) -> list[list[float]]:
    """For each tile: its value, how often it was reached, that interval, and how often last."""
    ended = stats.milestones(len(stats.ended))
    tiles = [tile for tile in stats.ended if ended and ended[0] <= tile <= ended[-1]]
    rows = ((t, stats.reached[t], *stats.reached_ci[t], stats.ended[t]) for t in tiles)
    return [[round(figure, 5) for figure in row] for row in rows][-_TILES_SHOWN:]


def _first_forfeit(db: sqlite3.Connection, run_id: int) -> int:
    query = "SELECT min(number) FROM games WHERE run = ? AND reason != 0"
    return int(db.execute(query, (run_id,)).fetchone()[0])


def _run(row: sqlite3.Row) -> dict[str, Any]:
    facts = {key: row[key] for key in ("started", "ranked", "state")}
    tally = tally_from(row["tally"])
    if not tally.games or (row["ranked"] and row["state"] != "complete"):
        return facts
    return facts | {
        "key": run_key(row["started"]),
        "games": tally.games,
        "mean": tally.total / tally.games,
        "speed": tally.moves / row["seconds"] if row["seconds"] else None,
        "forfeits": sum(tally.forfeits.values()),
    }


def _result(db: sqlite3.Connection, run: sqlite3.Row, rules: Rules) -> dict[str, Any]:
    tally = tally_from(run["tally"])
    return {
        "run": run_key(run["started"]),
        "scores": _histogram(db, run["id"], tally.best),
        "tiles": _tile_rates(tally.stats(rules)),
        "forfeit": _first_forfeit(db, run["id"]) if any(tally.forfeits.values()) else None,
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
    chain = lineage(db, setting, name)
    return {
        "game": setting.label,
        "name": name,
        "win": rules.win,
        "curve": joined_curve(db, chain, rules),
        "trained_since": bool(ranked and chain and chain[-1]["id"] > ranked),
        "result": _result(db, rows[0], rules) if ranked else None,
        "runs": sorted(runs, key=lambda run: -run["started"]),
    }


def compact_game(rules: Rules, boards: Boards, moves: U8) -> dict[str, Any]:
    """About a byte and a half a move: the page slides the tiles itself.

    Each character of `steps` is a move plus four times the cell of its spawn, in base 64. `others`
    lists the spawns that are not of the `usual` tile, as steps since the last such, and the tile.
    """
    rows = np.arange(len(moves))
    afters = slide(boards[:-1], rules).afters[rows, moves]
    cells = (boards[1:] != afters).argmax(axis=1)
    tiles = boards[rows + 1, cells]
    usual = int(np.bincount(tiles, minlength=1).argmax())
    (unusual,) = np.nonzero(tiles != usual)
    others = np.column_stack([np.diff(unusual, prepend=0), rules.values(tiles[unusual])])
    return {
        "tiles": rules.tiles,
        "win": rules.win,
        "start": rules.values(boards[0]).tolist(),
        "steps": _BASE64[moves + 4 * cells].tobytes().decode(),
        "usual": rules.tiles[usual],
        "others": others.ravel().tolist(),
    }


def compact(replay: Replay) -> dict[str, Any]:
    ending = {"reason": replay.reason.name.lower(), "illegal": replay.illegal}
    game = compact_game(replay.rules, replay.boards, replay.moves)
    return {"number": replay.number} | game | ending


def ranked_replay(
    db: sqlite3.Connection, setting: Setting, run_id: int, which: str
) -> dict[str, Any]:
    """A game of a ranked run, with all that a link to it needs."""
    replay = load_replay(db, setting, run_id, which)
    run = db.execute("SELECT name, started, games FROM runs WHERE id = ?", (run_id,)).fetchone()
    place = {"game": setting.label, "name": run["name"], "run": run_key(run["started"])}
    return place | {"which": which, "games": run["games"]} | compact(replay)
