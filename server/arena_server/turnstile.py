"""Where bots queue when the server is too busy to play their turns at once."""

import asyncio
from collections.abc import Sized

_EVENTS_A_TURN = 2
"""A read and a write."""
CROWD = 128
"""Fewer streams make no long backlog, and are spared the third of their speed that this costs."""


class Turnstile:
    """Lets turns through in order, a little more slowly than gRPC can report their events.

    gRPC reports all events through one queue, which under load moves by one in each round of the
    event loop. A backlog there would be charged to the bots' clocks, and would hold up each new
    call until gRPC cancelled those behind it. A backlog here does neither.
    """

    def __init__(self, streams: Sized) -> None:
        self._streams, self._lock = streams, asyncio.Lock()

    async def wait(self) -> None:
        if len(self._streams) < CROWD:
            return
        async with self._lock:
            for _ in range(_EVENTS_A_TURN):  # Handing the lock on takes one more round.
                await asyncio.sleep(0)
