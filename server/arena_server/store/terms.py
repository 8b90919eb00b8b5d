"""When each game's ranked runs may start."""

import sqlite3
from datetime import datetime
from typing import NamedTuple

from arena.settings.config import GameSettings


def moment_text(moment: datetime) -> str:
    """As in 2027-03-15 23:59 +08:00."""
    text = moment.isoformat(" ", "seconds" if moment.second else "minutes")
    return f"{text[:-6]} {text[-6:]}"


class Term(NamedTuple):
    opens: datetime | None
    closes: datetime | None


def note(db: sqlite3.Connection, games: dict[str, GameSettings]) -> None:
    with db:
        for game, settings in games.items():
            moments = (
                moment and moment.isoformat() for moment in (settings.opens, settings.closes)
            )
            db.execute("INSERT OR REPLACE INTO terms VALUES (?, ?, ?)", (game, *moments))


def read(db: sqlite3.Connection) -> dict[str, Term]:
    """By game, for those that have a term."""
    rows = db.execute("SELECT * FROM terms WHERE coalesce(opens, closes) IS NOT NULL ORDER BY game")
    return {
        game: Term(*(moment and datetime.fromisoformat(moment) for moment in moments))
        for game, *moments in rows
    }
