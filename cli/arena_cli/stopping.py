"""What stops a server, and a child whose parent is gone."""

import _thread
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from arena.system.signals import handling

if TYPE_CHECKING:
    import asyncio

LIFELINE = "ARENA_LIFELINE"
"""Set for a child that must stop when its standard input closes, as it does if its parent dies."""
SAVE_SECONDS = 120
"""How long a bot that was told to stop may take to save, before it is killed."""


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
