"""A user's Python bot in a process of its own: our side of host.py."""

import json
import os
import pickle
import signal
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np

from arena.arrays import U8
from arena.errors import ArenaError, unknown
from arena.game.rules import Game
from arena.play import answer_codes
from arena.play.answers import COURSE_ORDER
from arena.play.bot import Batch
from arena.settings.bot import BotSettings
from arena_bots.programs.child import EXIT_SECONDS, ChildProcess, Launcher
from arena_bots.programs.in_process import SECONDS_PER_BOARD, wrong_batch
from arena_bots.programs.instance import FailureError, HangError, Instance, OverTimeError, Traits
from arena_bots.programs.policy import Policy
from arena_bots.programs.watchdog import CpuError, SilenceError, Watchdog

_HOST = Path(__file__).with_name("host.py")
_PICKLE_OF_PYTHON_3_8 = 4
_MOST_BOARDS = 2**20
_WHERE_SECONDS = 0.5
_UNANSWERED = bytes([answer_codes.UNANSWERED])
_VALID = bytes(
    byte if byte <= answer_codes.GAVE_UP else answer_codes.UNANSWERED for byte in range(256)
)
_TRAITS = {
    "function": Traits(),
    "getMove": Traits(COURSE_ORDER, one_game=True),
    "get_action": Traits(COURSE_ORDER, one_game=True, wants_scores=True),
    "class": Traits(is_class=True),
    "learner": Traits(is_class=True, learns=True),
}


class HostedPolicy(Instance):
    def __init__(
        self, policy: Policy, settings: BotSettings, game: Game, launcher: Launcher
    ) -> None:
        self._policy, self._settings, self._launcher = policy, settings, launcher
        self._label, self._tiles = str(settings.policy), list(game.rules.tiles)
        self._is_running = False
        self._traits = Traits()
        self._begun: tuple[Any, ...] | None = None

    def start(self) -> Traits:
        self.kill()
        self._agents: set[int] = set()
        self._stack: list[str] = []
        """The lines in which faulthandler says where the bot was."""
        self._launch()
        policy = self._policy
        self._interface = self._load(
            "load", str(policy.file), policy.name, policy.own_folder, self._tiles
        )
        if not isinstance(self._interface, str) or self._interface not in _TRAITS:
            raise self._failure("wrote into arena's own pipe.")
        self._traits = _TRAITS[self._interface]
        if self._begun:
            self.tell("begin", *self._begun)
        return self._traits

    def _launch(self) -> None:
        self._answers = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self._answers.truncate(_MOST_BOARDS)
        python = os.path.expanduser(self._settings.python or sys.executable)  # noqa: PTH111
        with ExitStack() as stack:
            keep, terminal = [self._answers.fileno()] if os.name == "posix" else [], "-"
            if keep and not self._launcher.isolates:
                with suppress(OSError):  # Our own input, for input() and breakpoint().
                    keep.append(os.dup(0))
                    stack.callback(os.close, keep[-1])
                    terminal = str(keep[-1])
            try:
                echo = not self._launcher.isolates
                self._child = ChildProcess(
                    self._launcher, [python, str(_HOST), terminal], keep, echo
                )
            except OSError as error:
                self._answers.close()
                raise ArenaError(
                    f"cannot start {python}: {error.strerror}. Check --python."
                ) from None
        self._watchdog, self._is_running = Watchdog(self._child, self._settings, self._label), True
        self._request(answer_codes.__file__, keep[0] if keep else self._answers.name)

    def ask(self, batch: Batch, scores: list[int], answers: U8) -> None:
        numbers = batch.numbers.tolist()
        if self._interface == "getMove":
            for row, number in enumerate(numbers):
                if number not in self._agents:
                    self._load("open", number, row=row)
                    self._agents.add(number)
        self._answers.seek(0)
        self._answers.write(answers.tobytes())
        if self._traits.is_class:
            self._request("choose_together", batch)
        else:
            self._request("choose", batch.boards.tobytes(), batch.legal.tobytes(), numbers, scores)
        try:
            self._hear_moves(len(answers))
        except FailureError as failure:
            if not self._traits.is_class:
                failure.row = min(self._answered(len(answers)), len(answers) - 1)
            raise
        finally:
            answers[:] = np.frombuffer(self._read_answers(len(answers)), np.uint8)
        if answer_codes.UNANSWERED in answers:
            raise self._failure("wrote into arena's own pipe.")

    def _hear_moves(self, count: int) -> None:
        extra = SECONDS_PER_BOARD * count if self._traits.is_class else 0
        try:
            line = self._watchdog.moved(lambda: self._answered(count), self._is_reply, extra)
            self._outcome(line, count)
        except EOFError:
            raise self._death() from None
        except SilenceError:
            what = f"hangs. If it is only slow, raise --patience.{self._whereabouts()}"
            raise self._failure(what, HangError) from None
        except CpuError:
            what = f"took over {self._settings.cpu_per_move:g} s of CPU time for a move."
            raise self._failure(what, OverTimeError) from None

    def tell(self, method: str, *arguments: Any) -> None:
        if method == "begin":
            self._begun = arguments
        if self._traits.is_class:
            self._load("tell", method, *arguments)
        elif method == "end" and (gone := self._agents.intersection(arguments[0].numbers.tolist())):
            self._agents -= gone
            self._load("forget", list(gone))

    def _load(self, *request: Any, row: int | None = None) -> Any:
        """A request that is no move, and has the generous limit of loading."""
        self._request(*request)
        try:
            try:
                return self._outcome(self._watchdog.loaded(wanted=self._is_reply))
            except EOFError:
                raise self._death() from None
            except SilenceError as silence:
                raise self._failure(
                    f"never finished loading, in {silence.seconds:g} s. If it is only slow, raise "
                    f"--patience.{self._whereabouts()}",
                    HangError,
                ) from None
        except FailureError as failure:
            failure.row = row
            raise

    def _request(self, *request: Any) -> None:
        self._child.send_alone(pickle.dumps(request, _PICKLE_OF_PYTHON_3_8))

    def _is_reply(self, line: str) -> bool:
        is_users = line.startswith("  File") and _HOST.name not in line and "<frozen" not in line
        if is_users and len(self._stack) < 30:
            self._stack.append(line[:300])
        return line.startswith("[")

    def _outcome(self, line: str, count: int = 0) -> Any:
        match _parsed(line):
            case ["done", result]:
                return result
            case ["raised", str(trace)]:
                raise self._failure(f"failed:\n{trace}")
            case ["answered", str(answer)] if self._traits.is_class:
                raise self._failure(wrong_batch(answer, count))
            case ["answered", str(answer)]:
                moves = 'Return 0 to 3, or "up", "right", "down" or "left".'
                raise self._failure(f"answered {answer}, which is no move. {moves}")
            case ["missing", list(names)]:
                hint = unknown("function or class", self._policy.name, map(str, names))
                raise self._failure(f"cannot be found: {hint}")
            case ["refused", str(why)]:
                raise self._failure(why)
        raise self._failure("wrote into arena's own pipe.")

    def _whereabouts(self) -> str:
        if hasattr(signal, "SIGUSR2"):
            self._child.signal(signal.SIGUSR2)
            stop = time.monotonic() + _WHERE_SECONDS
            with suppress(EOFError):
                while time.monotonic() < stop:
                    line = self._child.line(_WHERE_SECONDS) or ""
                    match _parsed(line) if self._is_reply(line) else None:
                        case ["here", str(frames)]:
                            return f" It was here:\n{frames}"
        return self._last_stack()

    def _last_stack(self) -> str:
        return "\n".join([" It was here:", *reversed(self._stack)]) if self._stack else ""

    def _death(self) -> FailureError:
        return self._failure(f"{self._child.how_it_left()}.{self._last_stack()}")

    def _answered(self, count: int) -> int:
        return len(self._read_answers(count).partition(_UNANSWERED)[0])

    def _read_answers(self, count: int) -> bytes:
        """The bot could have written anything there."""
        with suppress(ValueError, OSError):  # Another thread has ended the bot.
            self._answers.seek(0)
            return self._answers.read(count).translate(_VALID).ljust(count, _UNANSWERED)
        return _UNANSWERED * count

    def _failure(self, what: str, kind: type[FailureError] = FailureError) -> FailureError:
        self._child.end()
        return kind(f"{self._label} {what.rstrip()}\n{self._child.tail()}")

    def close(self) -> None:
        try:
            if self._is_running and self._child.wait(0) is None:
                if self._traits.is_class:
                    self._load("tell", "close")
                self._child.close_input()
                self._child.wait(max(EXIT_SECONDS, self._settings.patience))
        finally:
            self.kill()

    def kill(self) -> None:
        if self._is_running:
            self._is_running = False
            self._child.end()
            self._answers.close()


def _parsed(line: str) -> Any:
    with suppress(ValueError, RecursionError):
        return json.loads(line)
    return None
