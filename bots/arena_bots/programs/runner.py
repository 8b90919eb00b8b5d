"""The one owner of a bot's process: it starts it, hears it, and says why it gave no answer.

A subclass for each protocol only turns boards into requests, and lines into answers.
"""

import os
import shlex
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress

from arena.errors import ArenaError
from arena.game.rules import Game
from arena.settings.specs import ProgramSpec
from arena_bots.programs.child import EXIT_SECONDS, ChildProcess, Launcher
from arena_bots.programs.instance import ONLY_SLOW, FailureError, HangError, Instance, OverTimeError
from arena_bots.programs.watchdog import CpuError, SilenceError, Watchdog

_FLUSH = "Flush after each line: fflush(stdout), std::endl, or print(..., flush=True)."


class Runner(Instance):
    def __init__(self, spec: ProgramSpec, game: Game, launcher: Launcher) -> None:
        self._spec, self._rules, self._launcher = spec, game.rules, launcher
        self._label = spec.policy or f"`{spec.exec}`"
        self._is_running = False

    def _launch(
        self, words: Sequence[str] = (), keep: Sequence[int] = (), echo: bool = False
    ) -> None:
        """Start these words, or else the spec's command. The rest is as for ChildProcess."""
        try:
            line = str(self._spec.exec)
            command = words or (line if os.name == "nt" else shlex.split(line) or [""])
            self._child = ChildProcess(self._launcher, command, keep, echo)
        except (OSError, ValueError) as error:
            why = getattr(error, "strerror", error)
            if words:
                raise ArenaError(f"cannot start {words[0]}: {why}. Check --python.") from None
            raise ArenaError(
                f"cannot start {self._label}: {why}. Check --exec; a program in this folder needs "
                "./ before its name."
            ) from None
        self._watchdog, self._is_running = Watchdog(self._child, self._spec, self._label), True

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
            return f"never finished loading: it read no input in {seconds:g} s. {ONLY_SLOW}"
        # A program that never flushes gives itself away when the end of its input makes it exit.
        self._child.close_input()
        has_exited = self._child.wait() is not None
        with suppress(EOFError):
            while has_exited and (line := self._child.line(0.2)):
                if wanted(line):
                    return f"answered only when its input ended. {_FLUSH}"
        if has_exited:
            return f"read its input, gave no answer for {seconds:g} s, and waited for more."
        return f"read its input, and then hung for {seconds:g} s. {ONLY_SLOW}"

    @contextmanager
    def _blaming(
        self, row: Callable[[], int | None], silence: str = "hangs: it gave no answer for"
    ) -> Iterator[None]:
        """For a bot that is known to speak the protocol. `row` tells the board that it is on."""
        try:
            yield
        except EOFError:
            what = f"{self._child.how_it_left()}.{self._whereabouts(is_alive=False)}"
            raise self._failure(what, row()) from None
        except SilenceError as error:
            what = f"{silence} {error.seconds:g} s. {ONLY_SLOW}{self._whereabouts(is_alive=True)}"
            raise self._failure(what, row(), HangError) from None
        except CpuError:
            what = f"took over {self._spec.cpu_per_move:g} s of CPU time for a move."
            raise self._failure(what, row(), OverTimeError) from None

    def _whereabouts(self, is_alive: bool) -> str:
        """Where in its code the bot is or died, if the protocol can tell."""
        return ""

    def _failure(
        self, what: str, row: int | None = None, kind: type[FailureError] = FailureError
    ) -> FailureError:
        """End the program, and say what it did."""
        self.kill()
        return kind(f"{self._label} {what.rstrip()}\n{self._child.tail()}", row)

    def close(self, seconds: float = EXIT_SECONDS) -> None:
        if self._is_running:
            self._child.close_input()
            try:
                self._child.wait(seconds)
            finally:
                self.kill()
            if tail := self._child.tail():
                print(tail, file=sys.stderr)

    def kill(self) -> None:
        if self._is_running:
            self._is_running = False
            self._child.end()
