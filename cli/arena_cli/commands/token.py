"""`arena token`."""

import csv
import json as jsonlib
import sys
from contextlib import closing
from datetime import UTC, datetime

from cyclopts import App

from arena.errors import ArenaError
from arena.settings.names import checked_name
from arena_cli.flags import ConfigFile, DataFolder, Json, data_folder
from arena_cli.formats import print_grid, spreadsheet_text
from arena_server.store import tokens
from arena_server.store.database import explained, open_for_writing, reading

token = App(help="Issue, list or revoke the tokens that bots log in with.")


@token.command
def add(
    *names: str, data: DataFolder = None, config: ConfigFile = None, json: Json = False
) -> None:
    """Issue a token for each name, and print it. It cannot be shown again.

    Args:
        names: One name prints its token alone, and several print CSV.
    """
    if not names:
        raise ArenaError("say whom the token is for: arena token add NAME")
    folder = data_folder(data, config)
    with explained(folder), closing(open_for_writing(folder)) as db:
        issued = tokens.add(db, [checked_name(name) for name in names])
    if json:
        print(jsonlib.dumps([{"name": name, "token": value} for name, value in issued.items()]))
    elif len(names) == 1:
        print(*issued.values())
    else:
        rows = ((spreadsheet_text(name), value) for name, value in issued.items())
        csv.writer(sys.stdout, lineterminator="\n").writerows([("name", "token"), *rows])


def _date(time: float | None) -> str | None:
    return None if time is None else datetime.fromtimestamp(time, UTC).isoformat(timespec="seconds")


@token.command(name="list")
def list_(*, data: DataFolder = None, config: ConfigFile = None, json: Json = False) -> None:
    """List the names that have or had a token."""
    with reading(data_folder(data, config)) as db:
        rows = [(name, _date(made), _date(ended)) for name, made, ended in tokens.listing(db)]
    keys = ("name", "created", "revoked")
    if json:
        print(jsonlib.dumps([dict(zip(keys, row, strict=True)) for row in rows]))
    else:
        print_grid([keys, *([cell or "" for cell in row] for row in rows)])


@token.command
def revoke(name: str, /, *, data: DataFolder = None, config: ConfigFile = None) -> None:
    """Revoke a name's token. Its results stay, and a running server notices within seconds."""
    folder = data_folder(data, config)
    with reading(folder), closing(open_for_writing(folder)) as db:
        tokens.revoke(db, checked_name(name))
    print(f"revoked the token of {name}")
