"""`arena compare`."""

import json as jsonlib
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from arena.errors import ArenaError
from arena.results.stats import Difference
from arena.settings.flags import BotFlags
from arena_bots.kinds import Setup, open_bot
from arena_cli.flags import AT_LEAST_ONE, ConfigFile, Json

if TYPE_CHECKING:
    from arena.play.comparison import Comparison


def _set_up(words: tuple[str, str], flags: BotFlags, config: Path | None) -> list[Setup]:
    """Both play the game that either of them brings."""
    from arena_bots.request import Request
    from arena_cli.setup import frozen_bot, set_up_locally

    both = [frozen_bot(word, flags, config) for word in words]
    leads = [given for given in both if given.game or given.weights] or both
    game, *others = (set_up_locally(given, config).game for given in leads)
    if others and others[0] != game:
        raise ArenaError(
            f"{words[0]} and {words[1]} are for different games, {game.name} and "
            f"{others[0].name}. Choose one with --game."
        )
    return [Request(given).resolve(game) for given in both]


def _print(result: "Comparison", a: str, b: str) -> None:
    from arena_cli.outcome import described, print_wrapped

    print_wrapped(described(f"A, {a}", result.a))
    print_wrapped(described(f"B, {b}", result.b))
    print(f"A less B: {Difference(result.difference, result.difference_ci).text()}")
    if result.better:
        print(f"{result.better.upper()} is better (95%).")
    else:
        print(f"{result.a.games:,} games cannot tell them apart. A higher --max-games may.")


def compare(
    a: str,
    b: str,
    /,
    *,
    game: str | None = None,
    max_games: Annotated[int, Parameter(validator=AT_LEAST_ONE)] = 10_000,
    seed: int | None = None,
    config: ConfigFile = None,
    json: Json = False,
) -> None:
    """Play two bots until the scores tell which is better.

    Args:
        a: A weight file, FILE.py:NAME, random, or the name of an entrant in arena.toml.
        b: The other bot.
        game: 2048, 2584, or a game from arena.toml. By default that of the weight files.
        max_games: Stop after this many games of each.
        seed: Fixes the spawns and the bots' dice.
    """
    flags = BotFlags.checked({"game": game, "seed": seed}, "in the flags")
    both = _set_up((a, b), flags, config)

    from arena.play.comparison import compare_players
    from arena.play.progress import Reporter

    with ExitStack() as stack:
        players = [(stack.enter_context(open_bot(setup)), setup.run) for setup in both]
        played = both[0].game
        print(f"{played.name}: {a} against {b}, up to {max_games:,} games each", file=sys.stderr)
        result = compare_players(players, played, max_games, seed, Reporter())
        if json:
            print(jsonlib.dumps(result.to_json()))
        else:
            _print(result, a, b)
