"""Reading single key presses from a terminal."""

import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_NAMES = {
    **dict.fromkeys(("\x1b[A", "\x1bOA", "\xe0H"), "up"),
    **dict.fromkeys(("\x1b[B", "\x1bOB", "\xe0P"), "down"),
    **dict.fromkeys(("\x1b[C", "\x1bOC", "\xe0M", "\n", "\r"), "right"),
    **dict.fromkeys(("\x1b[D", "\x1bOD", "\xe0K"), "left"),
    **dict.fromkeys(("\x1b[H", "\x1bOH", "\x1b[1~", "\xe0G", "g"), "home"),
    **dict.fromkeys(("\x1b[F", "\x1bOF", "\x1b[4~", "\xe0O", "G"), "end"),
    **dict.fromkeys(("\x1b", "\x04"), "q"),
}


def _named(typed: str) -> list[str]:
    return [_NAMES.get(key, key) for key in re.findall(r"(?s)\x1b[\[O]\d*.|\xe0.|.", typed)]


@contextmanager
def key_presses() -> Iterator[Callable[[float], list[str]]]:
    """A function that waits up to some seconds, and returns the keys pressed."""
    if sys.platform == "win32":
        import msvcrt

        def poll(seconds: float) -> list[str]:
            time.sleep(min(seconds, 0.05))
            return _named("".join(msvcrt.getwch() for _ in iter(msvcrt.kbhit, False)))

        yield poll
    else:
        import select
        import termios
        import tty

        def wait(seconds: float) -> list[str]:
            if not select.select([0], [], [], seconds)[0]:
                return []
            return _named(os.read(0, 1024).decode(errors="ignore") or "q")

        before = termios.tcgetattr(0)
        tty.setcbreak(0)
        try:
            yield wait
        finally:
            termios.tcsetattr(0, termios.TCSADRAIN, before)
