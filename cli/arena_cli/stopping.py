"""Ctrl-C and SIGTERM, handled so that nothing learned is lost."""

import _thread
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import asyncio

LIFELINE = "ARENA_LIFELINE"
"""Set for a child that must stop when its standard input closes, as it does if its parent dies."""
SAVE_SECONDS = 120
"""How long a bot that was told to stop may take to save, before it is killed."""

_DRAIN_SECONDS = 3


@contextmanager
def handling(handler: Callable[[], None]) -> Iterator[None]:
    """Call `handler` on Ctrl-C or SIGTERM."""
    signals = (signal.SIGINT, signal.SIGTERM)
    before = [signal.signal(number, lambda *_: handler()) for number in signals]
    try:
        yield
    finally:
        for number, previous in zip(signals, before, strict=True):
            signal.signal(number, previous)


def interrupt() -> None:
    raise KeyboardInterrupt


@contextmanager
def draining(finish: Callable[[], None]) -> Iterator[None]:
    """On a signal, give the running games a moment to end, and then raise KeyboardInterrupt.

    The games that are running are the long ones, so a log without them would end on a false dip.
    A second signal does not wait.
    """
    timer = threading.Timer(_DRAIN_SECONDS, _thread.interrupt_main)

    def on_signal() -> None:
        if timer.ident is not None:
            interrupt()
        finish()
        timer.start()

    with handling(on_signal):
        try:
            yield
        finally:
            timer.cancel()
    if timer.ident is not None:
        interrupt()


@contextmanager
def stop_signal() -> Iterator["asyncio.Event"]:
    """An event that a coroutine can wait for."""
    import asyncio

    stop, loop = asyncio.Event(), asyncio.get_running_loop()

    def on_signal() -> None:
        loop.call_soon_threadsafe(stop.set)

    with handling(on_signal):
        yield stop


def hold_lifeline() -> None:
    def watch() -> None:
        while os.read(0, 1):
            pass
        if hasattr(signal, "pthread_kill"):
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
        else:
            _thread.interrupt_main()
        time.sleep(SAVE_SECONDS)
        os._exit(1)

    if os.environ.pop(LIFELINE, None):
        threading.Thread(target=watch, daemon=True).start()
