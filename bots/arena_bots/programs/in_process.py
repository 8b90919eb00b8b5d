"""A user's `arena.Bot` or batched function in our own process, where a turn costs least."""

import atexit
import gc
import os
import signal
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from functools import cache
from typing import Any

import numpy as np

from arena.arrays import U8
from arena.play.answer_codes import NUMBER, code_of
from arena.play.bot import Batch, Bot
from arena.settings.bot import BotSettings
from arena_bots.programs import host
from arena_bots.programs.instance import FailureError, HangError, Instance, Traits
from arena_bots.programs.policy import Policy
from arena_bots.programs.watchdog import FIRST_MOVE

SECONDS_PER_BOARD = 0.1
_NUMBER_CODES = np.arange(NUMBER, NUMBER + 4, dtype=np.uint8)


class NoBotError(Exception):
    """The policy only looked like an `arena.Bot`."""


class _AlarmError(BaseException):
    """Not an Exception, so that the user's own `except` lets it through."""


def _alarm(seconds: float) -> None:
    """Raise _AlarmError after so long; 0 calls it off. Windows has no such timer."""
    if hasattr(signal, "setitimer"):
        signal.setitimer(signal.ITIMER_REAL, seconds)


def _on_alarm(*_: object) -> None:
    raise _AlarmError


def _traceback(error: BaseException) -> str:
    """The user's part of a traceback."""
    trace = traceback.TracebackException.from_exception(error)
    own = (__file__, host.__file__, "<frozen", str(sys.modules[Bot.__module__].__file__))
    trace.stack[:] = [frame for frame in trace.stack if not frame.filename.startswith(own)]
    lines = list(trace.format())
    return "".join(lines[:-1] if isinstance(error, _AlarmError) else lines)


@cache
def _make_room() -> None:
    """Let a user's code behave in this process as it would in a script of its own."""
    atexit.unregister(gc.freeze)  # The last collection closes the files that the user left open.
    if hasattr(os, "register_at_fork"):  # A pool ends its workers with SIGTERM.
        os.register_at_fork(after_in_child=lambda: signal.signal(signal.SIGTERM, signal.SIG_DFL))
    if (out := sys.__stdout__) and out is sys.stdout:  # Native code must not print into the JSON.
        out.flush()
        sys.stdout = os.fdopen(os.dup(1), "w", 1, out.encoding, out.errors)
        os.dup2(2, 1)


def codes_of(answer: Any, count: int) -> U8 | None:
    """A byte of `answer_codes` for each board, or None if this is no answer to `count` boards."""
    moves = np.asarray(answer)
    if moves.shape != (count,):
        return None
    if moves.dtype.kind in "iu":
        are_moves = not np.count_nonzero(moves >> 2)
        return _NUMBER_CODES.take(moves.astype(np.intp, copy=False)) if are_moves else None
    codes = [*map(code_of, moves.tolist())]
    return None if None in codes else np.array(codes, np.uint8)


def wrong_batch(answer: str, count: int) -> str:
    return f"answered {answer}. Return {count} integers from 0 to 3, one for each board."


class ClassInProcess(Instance):
    """After a failure the same object plays on, since a new one would have learned nothing."""

    def __init__(self, policy: Policy, settings: BotSettings) -> None:
        self._label, self._patience = str(settings.policy), settings.patience
        self._limit = FIRST_MOVE * settings.patience
        _make_room()
        if hasattr(signal, "SIGALRM"):
            signal.signal(signal.SIGALRM, _on_alarm)
        with self._users_code():
            found = getattr(host.import_file(policy.file.resolve()), policy.name, None)
            if isinstance(found, type) and issubclass(found, Bot):
                found = found()
        if not isinstance(found, Bot):
            raise NoBotError
        self._bot = found

    def start(self) -> Traits:
        return Traits(is_class=True, learns=self._bot.learns())

    def ask(self, batch: Batch, scores: list[int], answers: U8) -> None:
        theirs = Batch(batch.boards.copy(), batch.legal.copy(), batch.numbers, batch.seconds)
        with self._users_code():
            _alarm(self._limit + SECONDS_PER_BOARD * len(answers))
            self._limit = self._patience
            answer = self._bot.choose(theirs)
            codes = codes_of(answer, len(answers))
        if codes is None:
            raise FailureError(f"{self._label} {wrong_batch(f'{answer!r:.200}', len(answers))}")
        answers[:] = codes

    def tell(self, method: str, *arguments: Any) -> None:
        with self._users_code():
            getattr(self._bot, method)(*arguments)

    def close(self) -> None:
        self.tell("close")

    @contextmanager
    def _users_code(self) -> Iterator[None]:
        """What it prints goes to standard error, and what it raises becomes a failure."""
        try:
            with redirect_stdout(sys.stderr):
                try:
                    yield
                finally:
                    _alarm(0)
        except _AlarmError as error:
            raise HangError(
                f"{self._label} hangs. If it is only slow, raise --patience. It was here:\n"
                f"{_traceback(error)}"
            ) from None
        except (Exception, SystemExit) as error:
            raise FailureError(f"{self._label} failed:\n{_traceback(error)}") from None
