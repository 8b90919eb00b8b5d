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
from arena.system.text import counted
from arena_bots.kinds import Setup, open_bot
from arena_cli.flags import (
    AT_LEAST_ONE,
    COMMON,
    ConfigFile,
    EvilFlag,
    Json,
    SharedFlags,
    SpawnFlag,
    flags_from,
)
from arena_cli.setup import GameFlags, frozen_bot, local_game

if TYPE_CHECKING:
    from arena.play.comparison import Comparison


def _set_up(
    words: tuple[str, str], flags: BotFlags, changes: GameFlags, config: Path | None
) -> list[Setup]:
    """Both play the game that either of them brings."""
    both = [frozen_bot(word, flags, config) for word in words]
    leads = [given for given in both if given.game or given.weights] or both
    built_in = changes._replace(evil=changes.evil and "random")
    game, *others = (built_in.changed(local_game(given, config), config) for given in leads)
    if others and others[0] != game:
        if others[0].name == game.name:
            raise ArenaError(
                f"{words[0]} and {words[1]} were trained with different spawn probabilities or "
                "evil players. Choose with --spawn and --evil, or with --game."
            )
        raise ArenaError(
            f"{words[0]} and {words[1]} are for different games, {game.name} and "
            f"{others[0].name}. Choose one with --game."
        )
    return changes.resolve(both, game, config)


def _print(result: "Comparison", a: str, b: str) -> None:
    from arena_cli.outcome import described, print_wrapped

    print_wrapped(described(f"A, {a}", result.a))
    print_wrapped(described(f"B, {b}", result.b))
    print(f"A minus B: {Difference(result.difference, result.difference_ci).text()}")
    if result.better:
        print(f"{result.better.upper()} is better (95%).")
    else:
        print(
            f"{counted(result.a.games, 'games')} cannot tell them apart. Try a higher --max-games."
        )


def compare(
    a: str,
    b: str,
    /,
    *,
    max_games: Annotated[int, Parameter(group=COMMON, validator=AT_LEAST_ONE)] = 10_000,
    flags: SharedFlags = None,
    evil: EvilFlag = None,
    spawn: SpawnFlag = None,
    config: ConfigFile = None,
    json: Json = False,
) -> None:
    """Play two bots until the scores show which is better.

    Flags such as --depth apply to both bots. See docs/commands.md#comparing-two-bots.

    Args:
        a: The first bot: a weight file, FILE.py:NAME, random, or an entrant's name from arena.toml.
        b: The second bot.
        max_games: Stop after each bot has played this many games.
    """
    given = flags_from(flags)
    both = _set_up((a, b), given, GameFlags(evil, spawn), config)

    from arena.play.comparison import compare_players
    from arena.play.progress import Reporter

    with ExitStack() as stack:
        players = [(stack.enter_context(open_bot(setup)), setup.run) for setup in both]
        played = both[0].game
        print(
            f"{played.name}: {a} against {b}, up to {counted(max_games, 'games')} each",
            file=sys.stderr,
        )
        result = compare_players(players, played, max_games, given.seed, Reporter())
        if json:
            faults = {"evil_faults": played.placer.faults} if played.placer else {}
            print(jsonlib.dumps(result.to_json() | faults))
        else:
            _print(result, a, b)
