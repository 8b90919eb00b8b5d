"""A user's program, in any protocol: starting it, hearing it, and saying why it gave no answer."""

import os
import shlex
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress

from arena.errors import ArenaError
from arena.game.rules import Game
from arena.settings.bot import BotSettings
from arena_bots.programs.child import ChildProcess, Launcher
from arena_bots.programs.instance import FailureError, HangError, Instance, OverTimeError
from arena_bots.programs.watchdog import CpuError, SilenceError, Watchdog

_FLUSH = "Flush after each line: fflush(stdout), std::endl, or print(..., flush=True)."
_SLOW = "If it is only slow, raise --patience."


class Program(Instance):
    def __init__(self, settings: BotSettings, game: Game, launcher: Launcher) -> None:
        self._settings, self._rules, self._launcher = settings, game.rules, launcher
        self._command = str(settings.exec)
        self._label = f"`{self._command}`"
        self._is_running = False

    def _launch(self) -> None:
        try:
            words = self._command if os.name == "nt" else shlex.split(self._command) or [""]
            self._child = ChildProcess(self._launcher, words)
        except (OSError, ValueError) as error:
            why = getattr(error, "strerror", error)
            raise ArenaError(
                f"cannot start {self._label}: {why}. Check --exec; a program in this folder needs "
                "./ before its name."
            ) from None
        self._watchdog, self._is_running = Watchdog(self._child, self._settings, self._label), True

    def _send(self, lines: Iterable[str]) -> None:
        self._child.send("".join(f"{line}\n" for line in lines).encode())

    def _first_answer(
        self,
        wanted: Callable[[str], bool] = bool,
        note: str = "",
        is_loading: Callable[[], bool] | None = None,
    ) -> str:
        """By default, a program is loading until it reads its input."""
        try:
            return self._watchdog.loaded(is_loading or self._child.has_unread_input, wanted).strip()
        except EOFError:
            raise self._failure(f"{self._child.how_it_left()} before it answered. {note}") from None
        except SilenceError as silence:
            raise self._failure(f"{self._why_silent(silence.seconds, wanted)} {note}") from None

    def _why_silent(self, seconds: float, wanted: Callable[[str], bool]) -> str:
        if self._child.has_unread_input():
            return f"never finished loading: it read no input in {seconds:g} s. {_SLOW}"
        # A program that never flushes gives itself away when the end of its input makes it exit.
        self._child.close_input()
        has_exited = self._child.wait() is not None
        with suppress(EOFError):
            while has_exited and (line := self._child.line(0.2)):
                if wanted(line):
                    return f"answered only when its input ended. {_FLUSH}"
        if has_exited:
            return f"read its input, gave no answer for {seconds:g} s, and waited for more."
        return f"read its input, and then hung for {seconds:g} s. {_SLOW}"

    @contextmanager
    def _blaming(self, row: Callable[[], int]) -> Iterator[None]:
        """It has answered before, so it speaks the protocol and flushes."""
        try:
            yield
        except EOFError:
            raise self._failure(f"{self._child.how_it_left()}.", row()) from None
        except SilenceError as silence:
            what = f"hangs: it gave no answer for {silence.seconds:g} s. {_SLOW}"
            raise self._failure(what, row(), HangError) from None
        except CpuError:
            what = f"took over {self._settings.cpu_per_move:g} s of CPU time for a move."
            raise self._failure(what, row(), OverTimeError) from None

    def _failure(
        self, what: str, row: int | None = None, kind: type[FailureError] = FailureError
    ) -> FailureError:
        """End the program, and say what it did."""
        self.kill()
        return kind(f"{self._label} {what.rstrip()}\n{self._child.tail()}", row)

    def close(self) -> None:
        if self._is_running:
            self._child.close_input()
            try:
                self._child.wait()
            finally:
                self.kill()
            if tail := self._child.tail():
                print(tail, file=sys.stderr)

    def kill(self) -> None:
        if self._is_running:
            self._is_running = False
            self._child.end()
