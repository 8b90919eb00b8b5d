"""Where jobs run."""

import asyncio
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Protocol

from arena.system import machine
from arena_contest.jobs.job import Gate, Job, Outcome, run_job

USABLE_MEMORY = 0.85


@dataclass
class Signs:
    """What the caller sees of a job, kept up to date while it runs."""

    pulse: float = 0.0
    """Changes while it is alive."""
    progress: tuple[int, ...] = ()
    """The furthest that it has come."""


class Place(Protocol):
    async def run(self, job: Job, signs: Signs) -> Outcome: ...

    async def stop(self) -> None:
        """Have every job save and end."""


class _Here:
    def __init__(self, pool: ThreadPoolExecutor) -> None:
        self._pool, self._stopping = pool, False
        self._gate = Gate(machine.cores(), int(USABLE_MEMORY * machine.memory()))

    async def run(self, job: Job, signs: Signs) -> Outcome:
        def pulse() -> float | None:
            return None if self._stopping else signs.pulse

        return await asyncio.wrap_future(self._pool.submit(run_job, job, self._gate, pulse))

    async def stop(self) -> None:
        self._stopping = True


@asynccontextmanager
async def this_machine() -> AsyncIterator[Place]:
    with ThreadPoolExecutor(machine.cores()) as pool:
        here = _Here(pool)
        try:
            yield here
        finally:
            await here.stop()
