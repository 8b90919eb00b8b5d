"""Opening the database, its schema, and its failures in plain words."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from arena.errors import ArenaError

FILE_NAME = "arena.db"
APPLICATION_ID = int.from_bytes(b"aren")

MIGRATIONS = (
    """
    CREATE TABLE settings (
        id INTEGER PRIMARY KEY,
        game TEXT NOT NULL,
        spec TEXT NOT NULL,         -- JSON: all that makes results comparable
        current INTEGER NOT NULL,
        UNIQUE (game, spec)
    );
    CREATE TABLE runs (
        id INTEGER PRIMARY KEY,
        name TEXT NOT NULL,
        setting INTEGER NOT NULL REFERENCES settings,
        ranked INTEGER NOT NULL,
        state TEXT NOT NULL,        -- running, complete or abandoned
        key_hash BLOB,
        secret BLOB NOT NULL,
        games INTEGER NOT NULL,     -- as planned; 0 for no limit
        episodes_before INTEGER NOT NULL,
        started REAL NOT NULL,      -- Unix time
        expires REAL,               -- while its bot is away: when the run is abandoned
        seconds REAL NOT NULL DEFAULT 0,
        tally TEXT,                 -- JSON: the sums over the games that ended
        curve TEXT,                 -- JSON: the same in blocks, for a training run
        snapshot BLOB,              -- NPZ: the unfinished games
        UNIQUE (name, key_hash)
    );
    CREATE INDEX runs_by_table ON runs (setting, ranked, name, state);
    CREATE INDEX runs_by_expiry ON runs (expires) WHERE state = 'running';
    CREATE TABLE games (
        run INTEGER NOT NULL REFERENCES runs,
        number INTEGER NOT NULL,
        score INTEGER NOT NULL,
        moves INTEGER NOT NULL,
        tile INTEGER NOT NULL,      -- the index of the largest
        reason INTEGER NOT NULL,
        board BLOB NOT NULL,
        record BLOB NOT NULL,       -- 2 bits a move, the first in the lowest
        cells BLOB,                 -- 4 bits a move: where an adversary put the spawn
        PRIMARY KEY (run, number)
    );
    CREATE INDEX games_by_score ON games (run, score, number);
    CREATE TABLE tokens (
        hash BLOB PRIMARY KEY,
        name TEXT NOT NULL,
        created REAL NOT NULL,
        revoked REAL
    );
    """,
)
"""Script n takes a database from version n to n + 1. Add to these, and never edit one."""


class StoreError(ArenaError):
    """The database cannot be read or written."""

    def __init__(self, message: str, full: bool = False) -> None:
        super().__init__(message)
        self.full = full


@contextmanager
def explained(folder: Path) -> Iterator[None]:
    path = folder / FILE_NAME
    try:
        yield
    except sqlite3.DatabaseError as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
            raise StoreError(
                f"cannot write {path}: the disk is full or failing ({error}). Free some space; "
                "what was stored is safe.",
                full=True,
            ) from None
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            raise _damaged(path, error) from None
        raise StoreError(f"cannot use {path}: {error}. Check its permissions, or --data.") from None
    except OSError as error:
        raise StoreError(f"cannot use {folder}: {error.strerror}. Give another --data.") from None


def _damaged(path: Path, why: object) -> StoreError:
    return StoreError(
        f"{path} is damaged ({why}), and was left as it is. Restore it from a copy, or give "
        "another --data."
    )


def _version(db: sqlite3.Connection, path: Path) -> int:
    (application,), (version,), (tables,) = (
        db.execute(query).fetchone()
        for query in (
            "PRAGMA application_id",
            "PRAGMA user_version",
            "SELECT count(*) FROM sqlite_master",
        )
    )
    if application != APPLICATION_ID and (tables or application or version):
        raise StoreError(f"{path} is not an arena database. Give another --data.")
    if version > len(MIGRATIONS):
        raise StoreError(
            f"{path} is from a newer arena (format {version}; this one reads up to "
            f"{len(MIGRATIONS)}). Upgrade arena."
        )
    return int(version)


def open_for_writing(folder: Path, check: bool = False) -> sqlite3.Connection:
    """Create or upgrade the database. With `check`, read all of it first, to find damage."""
    path = folder / FILE_NAME
    with explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
        if not path.exists():
            path.touch(mode=0o600)  # It holds the secrets of unfinished runs.
        with closing(_read_only(path)) as reader:
            version = _version(reader, path)
            if check and (found := reader.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                raise _damaged(path, found.splitlines()[-1])
        db = sqlite3.connect(path, timeout=30, check_same_thread=False)
        db.row_factory = sqlite3.Row
        db.execute("PRAGMA journal_mode = WAL")
        for number, script in enumerate(MIGRATIONS[version:], version + 1):
            db.executescript(
                f"BEGIN; {script} PRAGMA application_id = {APPLICATION_ID}; "
                f"PRAGMA user_version = {number}; COMMIT;"
            )
    return db


def _read_only(path: Path) -> sqlite3.Connection:
    db = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True, timeout=30)
    db.row_factory = sqlite3.Row
    return db


@contextmanager
def reading(folder: Path) -> Iterator[sqlite3.Connection]:
    """One consistent view of the results, also while a server is writing them."""
    path = folder / FILE_NAME
    with explained(folder):
        if not path.is_file() or not path.stat().st_size:
            raise StoreError(
                f"there are no results in {folder}. Run `arena tournament`, or check --data."
            )
        with closing(_read_only(path)) as db:
            if _version(db, path) < len(MIGRATIONS):
                open_for_writing(folder).close()
            db.execute("BEGIN")
            yield db
