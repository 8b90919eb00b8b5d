"""Ctrl-C and SIGTERM, handled so that nothing learned is lost."""

import _thread
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def handling(handler: Callable[[], None]) -> Iterator[None]:
    """Call `handler` on Ctrl-C or SIGTERM. Only the main thread gets signals."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    signals = (signal.SIGINT, signal.SIGTERM) if in_main_thread else ()
    before = [signal.signal(number, lambda *_: handler()) for number in signals]
    try:
        yield
    finally:
        for number, previous in zip(signals, before, strict=True):
            signal.signal(number, signal.SIG_DFL if previous is None else previous)


def interrupt() -> None:
    raise KeyboardInterrupt


@contextmanager
def draining(finish: Callable[[], None], seconds: float) -> Iterator[None]:
    """On a signal, give the running games a moment to end, and then raise KeyboardInterrupt.

    The games that are running are the long ones, so a log without them would end on a false dip.
    A second signal does not wait.
    """
    timer = threading.Timer(seconds, _thread.interrupt_main)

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
