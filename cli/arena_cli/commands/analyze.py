"""`arena analyze`."""

import json as jsonlib
import sys
from contextlib import closing
from pathlib import Path
from typing import Any

from arena.arrays import Boards
from arena.game.given_boards import parse_boards
from arena.game.rules import MOVES, Game
from arena.settings.flags import BotFlags
from arena.system.text import decode, read_text
from arena_bots.kinds import Setup
from arena_cli.flags import ConfigFile, Json


def _analyses(boards: Boards, setup: Setup) -> list[dict[str, Any]]:
    from arena.game.slide import outcomes
    from arena_bots.kinds import make_bot
    from arena_bots.td.player import NetworkPlayer

    game = setup.game
    lines: list[dict[str, Any]] = []
    for board in game.rules.values(boards).tolist():
        moves = outcomes(board, game.rules.name).items()
        found = {name: {"reward": reward, "after": after} for name, (reward, after) in moves}
        lines.append({"board": board, "moves": found})
    if setup.run.weights:
        with closing(make_bot(setup)) as player:
            assert isinstance(player, NetworkPlayer)
            for line, ratings in zip(lines, player.ratings(boards).tolist(), strict=True):
                values = {name: ratings[MOVES.index(name)] for name in line["moves"]}
                for name, value in values.items():
                    line["moves"][name]["value"] = value
                line["best"] = max(values, key=values.__getitem__, default=None)
    return lines


def _picture(line: dict[str, Any], game: Game) -> str:
    """The board and its after-states, side by side."""
    panels = [(["board", ""], line["board"])]
    for name, move in line["moves"].items():
        best = " (best)" * (name == line.get("best"))
        value = f"value {move['value']:,.1f}" if "value" in move else ""
        panels.append(([f"{name} +{move['reward']}{best}", value], move["after"]))
    columns = [[*head, *game.rules.text(game.rules.board(v)[0]).split("\n")] for head, v in panels]
    columns = [[row.removeprefix("  ") for row in column] for column in columns]
    padded = [[row.ljust(max(map(len, column))) for row in column] for column in columns]
    rows = ["  |  ".join(parts).rstrip() for parts in zip(*padded, strict=True)]
    if "best" not in line:
        del rows[1]
    return "\n".join(rows if line["moves"] else [*rows, "no move is legal"]) + "\n"


def analyze(
    file: Path | None = None,
    /,
    *,
    game: str | None = None,
    weights: Path | None = None,
    depth: int = 1,
    prune: float = 0,
    config: ConfigFile = None,
    json: Json = False,
) -> None:
    """Show each legal move of some boards, with its reward and after-state.

    Args:
        file: Boards, each a line of 16 tile values or four rows. By default, standard input.
        game: 2048, 2584, or a game from arena.toml.
        weights: Also show each move's value by this network, and the best move.
        depth: How many moves ahead the values look.
        prune: Search only the lines that matter this much, such as 0.1.
    """
    from arena_cli.setup import set_up_locally

    flags = {"game": game, "weights": weights, "depth": depth, "prune": prune, "episodes": 0}
    given = BotFlags.checked(flags | {"kind": None if weights else "random"}, "in the flags")
    setup = set_up_locally(given, config)
    played = setup.game
    if file is None or str(file) == "-":
        if sys.stdin.isatty():
            print("Type boards, as 16 tile values each. End with Ctrl-D.", file=sys.stderr)
        source, text = "standard input", decode(sys.stdin.buffer.read(), "input", strict=False)
    else:
        source, text = str(file), read_text(file, strict=False)
    for line in _analyses(parse_boards(text, source, played.rules), setup):
        print(jsonlib.dumps(line, separators=(",", ":")) if json else _picture(line, played))
