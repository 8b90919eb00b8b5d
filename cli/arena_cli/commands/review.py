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
    from arena.play.review import Mistake, Review
    from arena.results.standings import Replay


def _print_mistakes(mistakes: "list[Mistake]", rules: Rules) -> None:
    if not mistakes:
        print("The judge would have played every one of these moves.")
    for rank, (game, step, board, played, best, loss) in enumerate(mistakes, 1):
        size = f"{loss:,.0f}" if loss >= 100 else f"{loss:.3g}"
        print(f"\n{rank}. game {game:,}, move {step:,}: played {played}, ", end="")
        print(f"and {best} is worth {size} more\n{rules.text(rules.board(board)[0])}")


def _print_end(replay: "Replay") -> None:
    print(f"\nThe end, after {replay.caption(len(replay.moves))}")
    print(replay.rules.text(replay.boards[-1]))


def _summary(found: "Review", single: "Replay | None", judged_by: str, is_ranked: bool) -> str:
    """`single` is the game that --which chose."""
    if single:
        games = f"game {single.number + 1:,}, which scored {single.scores[-1]:,}"
        note = f" Games count from 1 here. In replays, this is game {single.number}."
    else:
        games = counted(found.games, "games")
        note = " Games count from 1 here, and from 0 in replays."
    return f"{counted(found.moves, 'moves')} in {games}, judged by {judged_by}.{note * is_ranked}"


def review(
    games: str,
    /,
    *,
    judge: str,
    which: str | None = None,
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
    """Let a stronger bot judge each move of some games, and list the worst mistakes.

    See docs/studying.md#reviewing.

    Args:
        games: A file that `arena test --save-games` wrote, or a name on the leaderboard.
        judge: A weight file, or the name of a trained entrant in arena.toml. A bot that only picks
            moves cannot be the judge.
        which: Review only one game, and also print its last board. Give worst, median, best, or the
            game's number from 1.
        depth: How many moves the judge looks ahead. By default 1. At depth 2, a bot can review its
            own games.
        threads: How many threads the judge searches with.
        top: The most moves to list. Moves with no loss are not listed.
        output: Also write a web page that steps through the games with those moves.
        game: The game, such as 2584, if the name is ranked in several games.
    """
    from arena.play.progress import Reporter
    from arena.play.review import as_judge, review_games
    from arena.results.games.choosing import checked_which, chosen_games
    from arena.results.games.reading import read_games
    from arena.results.games.saving import ARRAYS, LINES
    from arena_bots.kinds import make_bot
    from arena_cli import ranked_games
    from arena_cli.setup import frozen_bot, set_up_locally

    chosen = None if which is None else checked_which(which)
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
            raise ArenaError(
                "--game is for a name on the leaderboard. A file already says which game it has."
            )
        played = chosen_games(read_games(path, setup.game), chosen)
    elif server:
        data_folder(data, config, server)
        played = ranked_games.from_server(server, token, tls, tls_ca, games, game, chosen)
    else:
        played = ranked_games.from_folder(data_folder(data, config), games, game, chosen)
    with closing(make_bot(setup)) as bot:
        reviewer = as_judge(bot)
        found = review_games(played, reviewer, top, Reporter(json=json))
        who = ", ".join(bot.describe(False))
    single = next(iter(found.judged.values())).replay if chosen else None
    summary = _summary(found, single, f"{Path(judge).name} ({who})", not is_file)
    if note := reviewer.note_on_values():
        summary += f" {note}"
    if output:
        from arena_server.web.review import write_review

        write_review(found, path.name if is_file else games, summary, output)
        print(f"wrote {output}", file=sys.stderr)
    if json:
        print(jsonlib.dumps([mistake._asdict() for mistake in found.mistakes]))
    else:
        print(summary)
        _print_mistakes(found.mistakes, setup.game.rules)
        if single:
            _print_end(single)
