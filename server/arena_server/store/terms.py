"""When each game's ranked runs may start."""

import sqlite3
from datetime import datetime

from arena.settings.config import GameSettings


def moment_text(moment: datetime) -> str:
    """As in 2027-03-15 23:59 +08:00."""
    text = moment.isoformat(" ", "seconds" if moment.second else "minutes")
    return f"{text[:-6]} {text[-6:]}"


def note(db: sqlite3.Connection, games: dict[str, GameSettings]) -> None:
    with db:
        for game, settings in games.items():
            moments = (
                moment and moment.isoformat() for moment in (settings.opens, settings.closes)
            )
            db.execute("INSERT OR REPLACE INTO terms VALUES (?, ?, ?)", (game, *moments))


def descriptions(db: sqlite3.Connection) -> dict[str, str]:
    """By game, for those that have a term."""
    found = {}
    for game, *moments in db.execute("SELECT game, opens, closes FROM terms ORDER BY game"):
        parts = [
            f"{word} {moment_text(datetime.fromisoformat(moment))}"
            for word, moment in zip(("from", "until"), moments, strict=True)
            if moment
        ]
        if parts:
            found[game] = f"ranked runs may start {' '.join(parts)}"
    return found
