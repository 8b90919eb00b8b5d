"""Time control."""

import asyncio
import time
from dataclasses import dataclass

_TICK = 0.02
_RETURN_SECONDS = 1.0


class FairTime:
    """Seconds that pass only while the server would notice an answer.

    When the event loop is busy, or the process is stopped, an answer may be waiting unread. The
    loop then misses its tick, and this time stands still until it catches up.
    """

    def __init__(self) -> None:
        self._due = time.monotonic()
        self._lost = 0.0

    def now(self) -> float:
        return min(time.monotonic(), self._due) - self._lost

    async def run(self) -> None:
        while True:
            now = time.monotonic()
            self._lost += max(0.0, now - self._due)
            self._due = now + _TICK
            await asyncio.sleep(_TICK)


@dataclass
class Clock:
    """A bot's time in one run. It runs for the oldest unanswered turn alone."""

    bank: float
    spent: float = 0.0
    """On that turn."""
    away: float = 0.0
    """Disconnected, in all."""

    def left(self, allowance: float) -> float:
        return allowance + self.bank - self.spent

    def settle(self, allowance: float) -> None:
        """The turn is over, by an answer or by timeout."""
        self.bank = max(0.0, min(self.bank, self.left(allowance)))
        self.spent = 0.0

    def come_back(self, absence: float, allowance: float) -> None:
        """Charge an absence as thinking time, but leave a moment to answer.

        Otherwise hanging up would stop the clock. The moment counts as time away, of which a
        ranked run has only so much.
        """
        moment = min(_RETURN_SECONDS, allowance)
        self.away += absence + max(0.0, moment - max(0.0, self.left(allowance) - absence))
        self.spent = min(self.spent + absence, allowance + self.bank - moment)
