"""Running one submission: python -m arena_contest.grading.examine ORDER, which prints a Record.

This process is the referee. It holds the boards and the secret, and runs no code of the student's.
"""

import sys
import tempfile
import threading
import time
from pathlib import Path

from arena.arrays import U8
from arena.errors import ArenaError
from arena.game.rules import Game
from arena.game.secret import run_secret
from arena.game.turn import Turn
from arena.play.loop import play
from arena.settings.grading import GradingSettings
from arena.system.process import INTERRUPTED, prepare_process
from arena.system.signals import handling, interrupt
from arena_bots.programs.own import OwnBot
from arena_contest.grading.record import GradingRecord
from arena_contest.grading.sandbox import Sandbox, check_sandbox, find_python
from arena_contest.grading.task import GradingTask
from arena_contest.grading.unpacking import unpack
from arena_contest.grading.workplace import Workplace
from arena_server.clock import Clock
from arena_server.match import Match
from arena_server.store.runs import Run


class _Referee:
    """The turns of a Match, which records each game as a server does."""

    def __init__(self, game: Game, settings: GradingSettings, width: int) -> None:
        self.game, self.secret = game, run_secret(settings.seed, training=False)
        run = Run("", 0, True, None, self.secret, settings.games, 0)
        self.match = Match(run, game, 1, Clock(0))
        self._turn: Turn | None = self.match.open(width)[0]

    def next_turn(self) -> Turn | None:
        return self._turn

    def answer(self, turn: Turn, moves: U8) -> None:
        self._turn = self.match.step(0, moves) if turn.live else None


def _play(bot: OwnBot, game: Game, settings: GradingSettings, record: GradingRecord) -> None:
    referee = _Referee(game, settings, bot.width)
    timer = threading.Timer(settings.total_seconds, bot.abort)
    start, notes = time.monotonic(), []
    timer.start()
    try:
        bot.begin(game, False)
        play(bot, referee, False, lambda _: None)
    except ArenaError:
        if time.monotonic() - start < settings.total_seconds:
            raise
        notes.append(f"its {settings.total_seconds:g} s ran out, and the games left timed out.")
        while not referee.match.over:
            referee.match.time_out(0)
            referee.match.deal(0)
    finally:
        timer.cancel()
    record.seconds, record.secret = time.monotonic() - start, referee.secret
    first = bot.verdict() or bot.failures.first_over_time or bot.interpreter.first_illegal
    record.problem = "\n".join(filter(None, (*notes, first, bot.interpreter.hint()))) or None
    if any(played.moves for played in referee.match.unstored) or not bot.verdict():
        record.games = sorted(referee.match.unstored)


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
    bot = OwnBot(settings.bot(policy=policy, python=python), game, place)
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
