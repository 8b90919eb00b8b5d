"""Running one submission: python -m arena_contest.grading.examine ORDER, which prints a Record.

This process is the referee. It holds the boards and the secret, and runs no code of the student's.
"""

import sys
import tempfile
import threading
import time
from pathlib import Path

from arena.errors import ArenaError
from arena.game.rules import Game
from arena.game.secret import run_secret
from arena.play.loop import play
from arena.settings.grading import GradingSettings
from arena.settings.specs import RunSpec
from arena.system.process import INTERRUPTED, prepare_process
from arena.system.signals import handling, interrupt
from arena_bots.programs.user_bot import UserBot
from arena_contest.grading.record import GradingRecord
from arena_contest.grading.sandbox import Sandbox, check_sandbox, find_python
from arena_contest.grading.task import GradingTask
from arena_contest.grading.unpacking import unpack
from arena_contest.grading.workplace import Workplace
from arena_server.referee import Referee, RefereeSource


def _play(bot: UserBot, game: Game, settings: GradingSettings, record: GradingRecord) -> None:
    secret = run_secret(settings.seed, training=False)
    referee = Referee(game, secret, settings.games, ranked=True)
    turns = RefereeSource(referee, bot.width)
    timer = threading.Timer(settings.total_seconds, bot.abort)
    start, notes = time.monotonic(), []
    timer.start()
    try:
        bot.begin(game, False)
        play(bot, turns, False, lambda _: None)
    except ArenaError:
        if time.monotonic() - start < settings.total_seconds:
            raise
        notes.append(f"its {settings.total_seconds:g} s ran out, and the games left timed out.")
        while not referee.over:
            referee.time_out(0)
            referee.deal(0)
    finally:
        timer.cancel()
    record.seconds, record.secret = time.monotonic() - start, secret
    first = bot.verdict() or bot.failures.first_over_time or bot.interpreter.first_illegal
    record.problem = "\n".join(filter(None, (*notes, first, bot.interpreter.hint()))) or None
    if any(played.moves for played in referee.unstored) or not bot.verdict():
        record.games = sorted(referee.unstored)


def _examine(task: GradingTask, scratch: Path, record: GradingRecord) -> None:
    settings, game = task.settings, task.game.game(task.settings.game)
    folder, policy = unpack(task.path, scratch / "copy", settings)
    record.bot = policy or settings.exec
    if task.sandboxed:
        place: Workplace = Sandbox(folder, settings, scratch, task.hidden)
    else:
        place = Workplace(folder, settings)
    if settings.build:
        place.build(settings.build)
    python = find_python(settings.python).executable if settings.python else None
    bot = UserBot(
        settings.bot(policy=policy, python=python), RunSpec(threads=settings.threads), game, place
    )
    try:
        _play(bot, game, settings, record)
    finally:
        bot.abort()


def main(task: GradingTask) -> None:
    """What fails for a reason of this machine's is an error, and leaves no record."""
    if not task.path.exists():
        raise ArenaError(f"this machine has no {task.path}. Workers need the same paths.")
    if task.sandboxed and task.on_cluster:
        check_sandbox(task.settings)
    record = GradingRecord()
    with tempfile.TemporaryDirectory(prefix="arena-", ignore_cleanup_errors=True) as scratch:
        try:
            _examine(task, Path(scratch), record)
        except ArenaError as error:
            record.problem = str(error)
    record.problem = record.problem and _printable(record.problem)
    record.bot, record.finished = record.bot and _printable(record.bot), time.time()
    print(record.model_dump_json(ensure_ascii=True))


def _printable(text: str) -> str:
    """A student's text must not steer the teacher's terminal."""
    return "".join(c if c.isprintable() or c in "\n\t" else "\ufffd" for c in text)


if __name__ == "__main__":
    prepare_process()
    try:
        with handling(interrupt):
            main(GradingTask.model_validate_json(sys.argv[1]))
    except ArenaError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
