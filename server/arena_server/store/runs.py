"""Writing runs and their games. Each function is one transaction."""

import json
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass

import numpy as np

from arena.results.order import RESULT, Results
from arena.results.stats import Tally
from arena_server.game_record import GameRecord
from arena_server.store.spec import Spec


@dataclass(frozen=True)
class Run:
    """What is fixed when a run starts."""

    name: str
    setting: int
    ranked: bool
    key_hash: bytes | None
    secret: bytes
    games: int
    episodes_before: int


@dataclass(frozen=True)
class Progress:
    """How far a run has come. Without a snapshot, it is complete."""

    seconds: float
    tally: Tally
    curve: str | None
    snapshot: bytes | None


@contextmanager
def _transaction(db: sqlite3.Connection, to_disk: bool = False) -> Iterator[None]:
    """Every commit outlives the process. One `to_disk` outlives a power cut too."""
    db.execute(f"PRAGMA synchronous = {'FULL' if to_disk else 'NORMAL'}")
    with db:
        yield


def begin_serving(db: sqlite3.Connection, specs: dict[str, Spec], grace: float) -> dict[str, int]:
    """Note these settings, and give interrupted runs their grace from now."""
    ids = {}
    with _transaction(db):
        for game, spec in specs.items():
            key = {"game": game, "spec": spec.text()}
            db.execute("INSERT OR IGNORE INTO settings VALUES (NULL, :game, :spec, 0)", key)
            query = "SELECT id FROM settings WHERE game = :game AND spec = :spec"
            ids[game] = db.execute(query, key).fetchone()[0]
            played = "SELECT 1 FROM runs JOIN settings ON setting = settings.id WHERE game = :game"
            if not db.execute(f"{played} AND ranked = 1", key).fetchone():
                _make_current(db, ids[game])
        db.execute("UPDATE runs SET expires = ? WHERE state = 'running'", (time.time() + grace,))
    return ids


def _make_current(db: sqlite3.Connection, setting: int) -> None:
    db.execute(
        "UPDATE settings SET current = (id = :id) "
        "WHERE game = (SELECT game FROM settings WHERE id = :id)",
        {"id": setting},
    )


def make_current(db: sqlite3.Connection, setting: int) -> None:
    """Show this table under its game's plain name, as the start of a ranked run does."""
    with _transaction(db):
        _make_current(db, setting)


def ranked_runs(db: sqlite3.Connection, setting: int, name: str) -> int:
    query = "SELECT count(*) FROM runs WHERE setting = ? AND ranked = 1 AND name = ?"
    return int(db.execute(query, (setting, name)).fetchone()[0])


def last_id(db: sqlite3.Connection) -> int:
    return int(db.execute("SELECT max(id) FROM runs").fetchone()[0] or 0)


def has_later_result(db: sqlite3.Connection, run_id: int) -> bool:
    query = (
        "SELECT 1 FROM runs AS this JOIN runs AS later USING (setting, ranked, name) "
        "WHERE this.id = ? AND later.id > this.id AND later.state = 'complete'"
    )
    return db.execute(query, (run_id,)).fetchone() is not None


def training_seconds(db: sqlite3.Connection, setting: int, name: str, after_id: int) -> float:
    query = (
        "SELECT total(seconds) FROM runs WHERE setting = ? AND ranked = 0 AND name = ? AND id > ?"
    )
    return float(db.execute(query, (setting, name, after_id)).fetchone()[0])


def start(db: sqlite3.Connection, run: Run, when: float | None = None) -> int:
    with _transaction(db):
        if run.ranked:
            _make_current(db, run.setting)
        cursor = db.execute(
            "INSERT INTO runs (name, setting, ranked, key_hash, secret, games, episodes_before, "
            "state, started) VALUES (:name, :setting, :ranked, :key_hash, :secret, :games, "
            ":episodes_before, 'running', :now)",
            asdict(run) | {"now": when or time.time()},
        )
    return cursor.lastrowid or 0


def find(db: sqlite3.Connection, name: str, key_hash: bytes) -> sqlite3.Row | None:
    query = "SELECT * FROM runs WHERE name = ? AND key_hash = ?"
    row: sqlite3.Row | None = db.execute(query, (name, key_hash)).fetchone()
    return row


def same_game(db: sqlite3.Connection, setting: int, other: int) -> bool:
    """Whether the two differ only in how runs are ranked and timed."""
    rows = db.execute("SELECT game, spec FROM settings WHERE id IN (?, ?)", (setting, other))
    specs = ((name, Spec.parse(text)) for name, text in rows)
    first, *others = ((s.game(name), s.rules_version, s.evil_weights) for name, s in specs)
    return all(one == first for one in others)


def move(db: sqlite3.Connection, run_id: int, setting: int) -> None:
    with _transaction(db):
        db.execute("UPDATE runs SET setting = ? WHERE id = ?", (setting, run_id))


def wait_for_bot(db: sqlite3.Connection, run_id: int, until: float | None) -> None:
    """Set when a run is abandoned, or None while its bot is here."""
    with _transaction(db):
        db.execute("UPDATE runs SET expires = ? WHERE id = ?", (until, run_id))


def results(db: sqlite3.Connection, run_id: int) -> Results:
    query = "SELECT number, score, moves, tile, reason FROM games WHERE run = ? ORDER BY number"
    return np.array([tuple(row) for row in db.execute(query, (run_id,))], RESULT)


def add_games(db: sqlite3.Connection, run_id: int, games: list[GameRecord]) -> None:
    with _transaction(db):
        rows = ((run_id, *game) for game in games)
        db.executemany("INSERT INTO games VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)


def save(
    db: sqlite3.Connection,
    run_id: int,
    progress: Progress,
    expires: float | None,
    when: float | None = None,
) -> None:
    complete = progress.snapshot is None
    with _transaction(db, to_disk=complete):
        db.execute(
            "UPDATE runs SET state = ?, expires = ?, seconds = ?, tally = ?, curve = ?, "
            "snapshot = ?, finished = ? WHERE id = ? AND state = 'running'",
            (
                "complete" if complete else "running",
                expires,
                progress.seconds,
                json.dumps(vars(progress.tally)),
                progress.curve,
                progress.snapshot,
                (when or time.time()) if complete else None,
                run_id,
            ),
        )


def abandon_expired(db: sqlite3.Connection) -> None:
    with _transaction(db):
        db.execute(
            "UPDATE runs SET state = 'abandoned', snapshot = NULL "
            "WHERE state = 'running' AND expires <= ?",
            (time.time(),),
        )


def abandon_surplus(db: sqlite3.Connection, name: str, ranked: bool, kept: int) -> None:
    """Only a name's latest runs wait for it, or one that crashes in a loop would fill the disk."""
    with _transaction(db):
        db.execute(
            "UPDATE runs SET state = 'abandoned', snapshot = NULL WHERE id IN (SELECT id FROM runs "
            "WHERE state = 'running' AND expires IS NOT NULL AND name = ? AND ranked = ? "
            "ORDER BY key_hash IS NULL, id DESC LIMIT -1 OFFSET ?)",
            (name, ranked, kept),
        )


def tally_from(text: str | None) -> Tally:
    return Tally(**json.loads(text)) if text else Tally()
