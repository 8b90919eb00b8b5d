"""The pages of a class and of one student: the server's own, made from a database in memory."""

import re
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any
from urllib.parse import urlencode

from markupsafe import Markup

from arena.game.rules import Rules
from arena.game.turn import Reason
from arena.settings.config import Config
from arena_contest.grading.grades import Grade
from arena_server.leaderboard import leaderboard, ranked_run_ids, settings
from arena_server.replays import HIGHLIGHTS
from arena_server.store import runs
from arena_server.store.database import in_memory
from arena_server.store.spec import Spec
from arena_server.web.data import profile, ranked_replay
from arena_server.web.render import grades_html, page, table_data
from arena_server.web.report import report_html

_MOST_REPLAYS = 20
_FEEDBACK = Markup('<section class="card"><h1><bdi>{}</bdi></h1><pre>{}</pre></section>')
_GAMES = Markup(
    '<section class="card"><h2>Games</h2><div class="row">{}</div><table><thead><tr><th>Game</th>'
    "<th>Score</th><th>Largest tile</th><th>Moves</th><th>End</th></tr></thead><tbody>{}</tbody>"
    "</table></section>"
)
_GAME = Markup("<tr><td>{}</td><td>{:,}</td><td>{}</td><td>{:,}</td><td>{}</td></tr>")
_LINK = Markup('<a class="{}" href="#replay?{}">{}</a>')


@contextmanager
def _database(grades: list[Grade], config: Config) -> Iterator[sqlite3.Connection]:
    game = config.grading.game
    games = max((len(row.record.games) for row in grades), default=0) or config.grading.games
    spec = replace(Spec.of(config, game), ranked_games=games)
    with closing(in_memory()) as db:
        setting = runs.begin_serving(db, {game: spec}, 0)[game]
        for row in grades:
            if (record := row.record).games:
                run = runs.Run(row.name, setting, True, None, record.secret, len(record.games), 0)
                run_id = runs.start(db, run, record.finished - record.seconds)
                runs.add_games(db, run_id, record.games)
                done = runs.Progress(record.seconds, record.tally(), None, None)
                runs.save(db, run_id, done, None, record.finished)
        yield db


def class_report(grades: list[Grade], config: Config) -> bytes:
    grading = config.grading
    limit = f", {grading.cpu_per_move:g} s of CPU a move" if grading.cpu_per_move else ""
    description = Spec.of(config, grading.game).game_text() + limit
    if is_evil := grading.role == "evil":
        played = re.sub(", (random evil|adversary[^,]*)", "", description)
        description = f"The opponent's scores against each evil player, lowest first: {played}"
    with _database(grades, config) as db:
        return report_html(db, grades_html(grades, grading.game), description, is_evil).encode()


def _games_html(row: Grade, rules: Rules, replays: list[dict[str, Any]]) -> Markup:
    def link(replay: dict[str, Any], style: str, text: str) -> Markup:
        query = urlencode({key: replay[key] for key in ("game", "name", "which")})
        return _LINK.format(style, query, text.format_map(replay))

    buttons = (link(one, "button", "Replay {which}") for one in replays[: len(HIGHLIGHTS)])
    by_number = {one["number"]: one for one in replays}
    lines = (
        _GAME.format(
            link(by_number[game.number], "", "Replay {number}"),
            *(game.score, rules.tiles[game.tile], game.moves, Reason(game.reason).name.lower()),
        )
        for game in row.record.games
        if game.number in by_number
    )
    return _GAMES.format(Markup(" ").join(buttons), Markup().join(lines))


def student_page(row: Grade, config: Config) -> bytes:
    """It is made from this row alone, and holds no secret."""
    rules = config.game(config.grading.game).rules
    text = row.feedback(rules, with_games=False).partition("\n")[2]
    shown = _FEEDBACK.format(row.name, text)
    data: dict[str, Any] = {"live": False, "written": time.time(), "profiles": [], "replays": []}
    with _database([row], config) as db:
        (setting,) = settings(db)
        for name, run_id in ranked_run_ids(db, setting).items():
            games = row.record.games
            forfeits = [game for game in games if game.reason != Reason.FINISHED]
            numbers = sorted({game.number for game in games[:_MOST_REPLAYS] + forfeits[:1]})
            data["profiles"].append(profile(db, setting, name, run_id))
            for which in (*HIGHLIGHTS, *map(str, numbers)):
                data["replays"].append(ranked_replay(db, setting, run_id, which))
            shown += _games_html(row, rules, data["replays"])
        return page(data | table_data(leaderboard(db)), shown).encode()
