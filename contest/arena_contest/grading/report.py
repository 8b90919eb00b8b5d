"""The HTML report of a class: the server's own, made from a database in memory."""

from contextlib import closing
from dataclasses import replace

from arena.settings.config import Config
from arena_contest.grading.grades import Grade
from arena_server.store import runs
from arena_server.store.database import in_memory
from arena_server.store.spec import Spec
from arena_server.web.render import grades_html
from arena_server.web.report import report_html


def class_report(grades: list[Grade], config: Config) -> bytes:
    settings = config.grading
    spec = replace(Spec.of(config, settings.game), ranked_games=settings.games)
    with closing(in_memory()) as db:
        setting = runs.begin_serving(db, {settings.game: spec}, 0)[settings.game]
        for row in grades:
            if (record := row.record).games:
                run = runs.Run(row.name, setting, True, None, record.secret, settings.games, 0)
                run_id = runs.start(db, run, record.finished - record.seconds)
                runs.add_games(db, run_id, record.games)
                done = runs.Progress(record.seconds, record.tally(), None, None)
                runs.save(db, run_id, done, None, record.finished)
        limit = f", {settings.cpu_per_move:g} s of CPU a move" if settings.cpu_per_move else ""
        description = spec.game_text() + limit
        return report_html(db, grades_html(grades, settings.game), description).encode()
