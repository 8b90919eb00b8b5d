"""`arena analyze`."""

import io
import json as jsonlib
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, cast

from arena.arrays import Boards
from arena.errors import ArenaError
from arena.game.board_parser import BoardParser
from arena.game.given_boards import read_boards, stream_boards
from arena.game.rules import Game, Rules
from arena.settings.flags import BotFlags
from arena.system.limits import cannot_read
from arena_cli.flags import ConfigFile, Exponents, FrozenFlags, Json, flags_from

if TYPE_CHECKING:
    from arena.play.analysis import Analysis

_BATCH = 1024


def _show_mistake(error: ArenaError) -> None:
    print(f"error: {error}", file=sys.stderr)


def _batches(
    path: Path | None, rules: Rules, exponents: bool, files: ExitStack
) -> Iterator[Boards]:
    """A file is checked whole before the first answer. Other input is answered as it arrives."""
    if path is None or str(path) == "-":
        if sys.stdin is None:
            raise ArenaError("standard input is closed. Give a file of boards.")
        source, file = "standard input", cast(io.BufferedReader, sys.stdin.buffer)
    elif path.is_file():
        boards = read_boards(path, rules, exponents, playable=False)
        return (boards[first : first + _BATCH] for first in range(0, len(boards), _BATCH))
    else:
        try:
            source, file = str(path), files.enter_context(path.open("rb"))
        except OSError as error:
            raise cannot_read(path, error) from None
    if file.isatty():
        end = "Ctrl-Z and Enter" if sys.platform == "win32" else "Ctrl-D"
        print(f"Type or paste boards. End with {end}.", file=sys.stderr)
    on_mistake = _show_mistake if file.isatty() else None
    return stream_boards(file, source, BoardParser(rules, exponents), on_mistake)


def _picture(line: "Analysis", game: Game) -> str:
    """The board and its after-states, side by side."""
    panels = [(["board", ""], line["board"])]
    for name, move in line["moves"].items():
        mark = " (best)" if "value" in move else " (picked)"
        best = mark * (name == line.get("best"))
        value = f"value {move['value']:,.1f}" if "value" in move else ""
        panels.append(([f"{name} +{move['reward']}{best}", value], move["after"]))
    columns = [[*head, *game.rules.text(game.rules.board(v)[0]).split("\n")] for head, v in panels]
    columns = [[row.removeprefix("  ") for row in column] for column in columns]
    padded = [[row.ljust(max(map(len, column))) for row in column] for column in columns]
    rows = ["  |  ".join(parts).rstrip() for parts in zip(*padded, strict=True)]
    if not any("value" in move for move in line["moves"].values()):
        del rows[1]
    if not line["moves"]:
        rows.append("no move is legal")
    if "fault" in line:
        rows.append(f"the bot picked no legal move ({line['fault']})")
    return "\n".join(rows) + "\n"


def analyze(
    file: Path | None = None,
    /,
    *,
    exponents: Exponents = False,
    flags: FrozenFlags = None,
    config: ConfigFile = None,
    json: Json = False,
) -> None:
    """Show each legal move of some boards, with its reward and after-state.

    With --weights, it also shows the value of each move, and the best move.
    With --policy or --exec, it shows the move that your own bot picks.
    See docs/studying.md.

    Args:
        file: A file of boards. Write each board as one line of 16 tile values, or as four rows. By
            default, the boards are read from standard input.
    """
    from arena.play.analysis import Analyst
    from arena_bots.kinds import open_bot
    from arena_cli.setup import frozen_bot, set_up_locally

    given = flags_from(flags)
    has_bot = bool(given.kind or given.policy or given.exec or given.weights)
    if given.protocol == "tcg":
        raise ArenaError("a tcg program keeps its own boards, so it cannot analyze your boards.")
    bot = frozen_bot(None, given, config) if has_bot else given.over(BotFlags(kind="random"))
    setup = set_up_locally(bot, config)
    with ExitStack() as stack:
        batches = _batches(file, setup.game.rules, exponents, stack)
        analyst = Analyst(setup.game, stack.enter_context(open_bot(setup)) if has_bot else None)
        if analyst.note:
            print(analyst.note, file=sys.stderr)
        for boards in batches:
            for line in analyst.analyses(boards):
                text = jsonlib.dumps(line, separators=(",", ":")) if json else None
                print(text or _picture(line, setup.game))
            sys.stdout.flush()
