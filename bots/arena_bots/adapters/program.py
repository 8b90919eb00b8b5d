"""A user's program, talked to line by line. A thread serves each pipe, so none can deadlock."""

import os
import shlex
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from queue import Empty, Queue, SimpleQueue
from typing import IO, cast

from arena.errors import ArenaError

_LONGEST_LINE = 4096
_EXIT_SECONDS = 2


class Program:
    def __init__(self, command: str, patience: float) -> None:
        self._command, self._patience = command, patience
        try:
            self._process = subprocess.Popen(
                command if os.name == "nt" else shlex.split(command) or [""],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                start_new_session=True,
            )
        except (OSError, ValueError) as error:
            why = getattr(error, "strerror", error)
            raise ArenaError(
                f"cannot start `{command}`: {why}. Check --exec; a program in this folder needs ./ "
                "before its name."
            ) from None
        self._outgoing: SimpleQueue[bytes | None] = SimpleQueue()
        self._lines: Queue[str | None] = Queue(1 << 16)
        self._errors: deque[str] = deque(maxlen=20)
        self._closed = False
        self._threads = [
            threading.Thread(target=target, daemon=True)
            for target in (self._write, self._read, self._read_errors)
        ]
        for thread in self._threads:
            thread.start()

    def send(self, lines: Iterable[str]) -> None:
        self._outgoing.put("".join(f"{line}\n" for line in lines).encode())

    def deadline(self) -> float:
        return time.monotonic() + self._patience

    def receive(self, deadline: float) -> str:
        """The next line that is not blank. Raises EOFError or TimeoutError: see `diagnose`."""
        while (left := deadline - time.monotonic()) > 0:
            with suppress(Empty):
                line = self._lines.get(timeout=left)
                if line is None:
                    raise EOFError
                if line:
                    return line
        raise TimeoutError

    def unread(self) -> str | None:
        """A line that came although nothing was asked."""
        while not self._lines.empty():
            if (line := self._lines.get()) is None:
                self._lines.put(None)
                break
            if line:
                return line
        return None

    def diagnose(self, error: EOFError | TimeoutError, note: str) -> ArenaError:
        if isinstance(error, EOFError):
            status = self._wait()
            if status is None:
                return self.failure("closed its output before it answered.", note)
            how = f"was killed by {signal.strsignal(-status)}" if status < 0 else None
            return self.failure(
                f"{how or f'exited with status {status}'} before it answered.", note
            )
        # A program that never flushes gives itself away when the end of its input makes it exit.
        self._outgoing.put(None)
        self._wait()
        self._threads[1].join(0.2)
        flush = "Flush after each line: fflush(stdout), std::endl, or print(..., flush=True)."
        if self.unread():
            return self.failure(
                f"answered only when its input ended. It may not flush. {flush}", note
            )
        return self.failure(
            f"gave no answer for {self._patience:g} s. It hangs, or does not flush. {flush} If it "
            "is only slow, raise --patience.",
            note,
        )

    def failure(self, what: str, note: str) -> ArenaError:
        """End the program, and say what it did."""
        self._end()
        return ArenaError(
            "\n".join(filter(None, (f"`{self._command}` {what}", note, self._tail())))
        )

    def close(self) -> None:
        if not self._closed:
            self._outgoing.put(None)
            try:
                self._wait()
            finally:
                self._end()
            if self._errors:
                print(self._tail(), file=sys.stderr)

    def _tail(self) -> str:
        lines = ("The end of its standard error:", *self._errors) if self._errors else ()
        return "\n  ".join(lines)

    def _wait(self) -> int | None:
        with suppress(subprocess.TimeoutExpired):
            return self._process.wait(_EXIT_SECONDS)
        return None

    def _end(self) -> None:
        self._closed = True
        self._outgoing.put(None)
        with suppress(OSError):
            if hasattr(os, "killpg"):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.kill()
        self._process.wait()
        self._threads[2].join(1)

    def _write(self) -> None:
        with suppress(OSError), cast(IO[bytes], self._process.stdin) as pipe:
            for data in iter(self._outgoing.get, None):
                pipe.write(data)
                pipe.flush()

    def _read(self) -> None:
        for line in _lines_of(self._process.stdout):
            self._lines.put(line.strip())
        self._lines.put(None)

    def _read_errors(self) -> None:
        for line in _lines_of(self._process.stderr):
            self._errors.append(line.rstrip()[:300])


def _lines_of(pipe: IO[bytes] | None) -> Iterable[str]:
    with cast(IO[bytes], pipe) as source:
        while line := source.readline(_LONGEST_LINE):
            yield line.decode(errors="replace").lstrip("\ufeff")
