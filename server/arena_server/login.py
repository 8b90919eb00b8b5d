"""Who may play under which name."""

import sqlite3
from dataclasses import dataclass, field

from arena.errors import ArenaError
from arena.settings.config import Address, ServerSettings, is_loopback
from arena.settings.names import checked_name
from arena_server.refusal import Code, RefusalError
from arena_server.store import actions, tokens


@dataclass(frozen=True)
class Login:
    """Tokens are needed off loopback, and on it once one was issued, unless the server is open."""

    settings: ServerSettings
    passes: dict[str, str] = field(default_factory=dict)
    """Names by token, for a tournament's own entrants. They last as long as this server."""

    @property
    def _exposed(self) -> bool:
        return not is_loopback(Address.parse(self.settings.listen).host)

    def check_start(self, db: sqlite3.Connection) -> None:
        if self._exposed and not (self.settings.open or self.passes or tokens.any_issued(db)):
            raise ArenaError(
                f"anyone who can reach {self.settings.listen} could play under any name. Issue "
                "tokens with `arena token add NAME`, or allow that with --open."
            )

    def owner(self, db: sqlite3.Connection, token: str | None) -> str | None:
        """The token's name, or None for a caller who needs none."""
        if token in self.passes:
            return self.passes[token]
        if not (tokens.any_issued(db) or (self._exposed and not self.settings.open)):
            return None
        if token is None and self.settings.open:
            return None
        if token is None:
            raise RefusalError(
                Code.UNAUTHENTICATED,
                "this server needs a token. Give yours with --token, or in ARENA_TOKEN.",
            )
        if (name := tokens.owner(db, token)) is None:
            raise RefusalError(
                Code.UNAUTHENTICATED, "this token is unknown or revoked. Ask the host for another."
            )
        return name

    def admit(self, db: sqlite3.Connection, token: str | None, asked: str) -> str:
        """The name that this caller plays under."""
        owner = self.owner(db, token)
        name = checked_name(asked or owner or "")
        if owner is not None and name != owner:
            raise RefusalError(
                Code.PERMISSION_DENIED,
                f"this token belongs to {owner!r}, not {name!r}. Leave out --name.",
            )
        if actions.is_voided(db, name):
            raise RefusalError(
                Code.PERMISSION_DENIED, f"the host has voided the name {name!r}. Ask the host."
            )
        if owner is None and tokens.is_taken(db, name):
            raise RefusalError(
                Code.UNAUTHENTICATED,
                f"{name!r} has a token. Give it with --token, or another name.",
            )
        return name
