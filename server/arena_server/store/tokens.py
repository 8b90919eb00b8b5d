"""Tokens. Each belongs to one name, and only its hash is stored."""

import hashlib
import secrets
import sqlite3
import time

from arena.errors import ArenaError


def new_token() -> str:
    return f"arena_{secrets.token_hex(20)}"


def digest(secret: str) -> bytes:
    """A plain hash is enough: a token has too many random bits to guess."""
    return hashlib.sha256(secret.encode()).digest()


def add(db: sqlite3.Connection, names: list[str]) -> dict[str, str]:
    """A new token for each name, or none at all."""
    tokens = {name: new_token() for name in names}
    with db:
        for name, token in tokens.items():
            if is_taken(db, name):
                raise ArenaError(f"{name!r} has a token already. Revoke it first to replace it.")
            db.execute(
                "INSERT INTO tokens VALUES (?, ?, ?, NULL)", (digest(token), name, time.time())
            )
    return tokens


def revoke(db: sqlite3.Connection, name: str) -> None:
    with db:
        query = "UPDATE tokens SET revoked = ? WHERE name = ? AND revoked IS NULL"
        if not db.execute(query, (time.time(), name)).rowcount:
            raise ArenaError(f"{name!r} has no token. See `arena token list`.")


def listing(db: sqlite3.Connection) -> list[sqlite3.Row]:
    return db.execute("SELECT name, created, revoked FROM tokens ORDER BY name, created").fetchall()


def any_issued(db: sqlite3.Connection) -> bool:
    return db.execute("SELECT 1 FROM tokens").fetchone() is not None


def is_taken(db: sqlite3.Connection, name: str) -> bool:
    query = "SELECT 1 FROM tokens WHERE name = ? AND revoked IS NULL"
    return db.execute(query, (name,)).fetchone() is not None


def owner(db: sqlite3.Connection, token: str) -> str | None:
    query = "SELECT name FROM tokens WHERE hash = ? AND revoked IS NULL"
    row = db.execute(query, (digest(token),)).fetchone()
    return str(row["name"]) if row else None
