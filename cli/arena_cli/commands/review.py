"""`arena review`."""

import json as jsonlib
import os
import sys
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from arena.errors import ArenaError
from arena.game.rules import Rules
from arena.settings.flags import BotFlags
from arena.system.text import counted
from arena_cli.flags import (
    AT_LEAST_ONE,
    ConfigFile,
    DataFolder,
    Json,
    Server,
    Tls,
    TlsCa,
    Token,
    data_folder,
)

if TYPE_CHECKING:
    from arena.play.review import Mistake


def _print_mistakes(mistakes: "list[Mistake]", rules: Rules) -> None:
    if not mistakes:
        print("The judge would have played every one of these moves.")
    for rank, (game, step, board, played, best, loss) in enumerate(mistakes, 1):
        size = f"{loss:,.0f}" if loss >= 100 else f"{loss:.3g}"
        print(f"\n{rank}. game {game:,}, move {step:,}: played {played}, ", end="")
        print(f"and {best} is worth {size} more\n{rules.text(rules.board(board)[0])}")


def review(
    games: str,
    /,
    *,
    judge: str,
    depth: int | None = None,
    threads: int | None = None,
    top: Annotated[int, Parameter(validator=AT_LEAST_ONE)] = 10,
    output: Annotated[Path | None, Parameter(name=["--output", "-o"])] = None,
    game: str | None = None,
    data: DataFolder = None,
    server: Server = None,
    token: Token = None,
    tls: Tls = False,
    tls_ca: TlsCa = None,
    config: ConfigFile = None,
    json: Json = False,
) -> None:
    """Have a stronger bot judge each move of some games, and list the costliest.

    Args:
        games: A file that `arena test --save-games` wrote, or a name on the leaderboard.
        judge: A weight file, or the name of a trained entrant in arena.toml.
        depth: How many moves ahead the judge looks. By default 1.
        threads: Threads for that search.
        top: How many moves to list.
        output: Also write a web page that steps through those moves' games.
        game: The game, if the name is ranked in several.
    """
    from arena.play.progress import Reporter
    from arena.play.review import as_judge, review_games
    from arena.results.games.reading import read_games
    from arena.results.games.saving import ARRAYS, LINES
    from arena_bots.kinds import make_bot
    from arena_cli import ranked_games
    from arena_cli.setup import frozen_bot, set_up_locally

    if output:
        from arena_server.web.report import check_page_path

        check_page_path(output)
    search = {key: n for key, n in {"depth": depth, "threads": threads}.items() if n is not None}
    flags = frozen_bot(judge, BotFlags.checked(search, "in the flags"), config)
    setup, path = set_up_locally(flags, config), Path(games)
    # Path would raise for a name that is too long for a file. A pipe counts as a file.
    exists = os.path.exists(games) and not os.path.isdir(games)  # noqa: PTH110, PTH112
    is_file = path.suffix.lower() in (LINES, ARRAYS) or (exists and not (server or data))
    if is_file:
        if game:
            raise ArenaError("--game is for a name on the leaderboard. A file brings its game.")
        played = read_games(path, setup.game)
    elif server:
        data_folder(data, config, server)
        played = ranked_games.from_server(server, token, tls, tls_ca, games, game)
    else:
        played = ranked_games.from_folder(data_folder(data, config), games, game)
    with closing(make_bot(setup)) as bot:
        found = review_games(played, as_judge(bot), top, Reporter(json=json))
        who = ", ".join(bot.describe(False))
    counts = f"{counted(found.moves, 'moves')} in {counted(found.games, 'games')}"
    summary = f"{counts}, judged by {Path(judge).name} ({who})."
    if not is_file:
        summary += " Games count from 1 here, and from 0 in replays."
    if output:
        from arena_server.web.review import write_review

        write_review(found, path.name if is_file else games, summary, output)
        print(f"wrote {output}", file=sys.stderr)
    if json:
        print(jsonlib.dumps([mistake._asdict() for mistake in found.mistakes]))
    else:
        print(summary)
        _print_mistakes(found.mistakes, setup.game.rules)
