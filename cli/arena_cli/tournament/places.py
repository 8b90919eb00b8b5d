"""Where jobs run: on this machine, or on the workers of a Dask cluster."""

import asyncio
import logging
import secrets
import threading
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from functools import cache
from typing import Any, Protocol

from arena.errors import ArenaError
from arena.system import machine
from arena_cli.tournament.job import Gate, Job, run_job

_USABLE_MEMORY = 0.85
_CONNECT_SECONDS = 10


class Place(Protocol):
    async def run(self, job: Job, stalled: Callable[[], bool]) -> str | None:
        """Play a job, and return what went wrong."""

    async def stop(self) -> None:
        """Have every job save and end."""


class _Here:
    def __init__(self, pool: ThreadPoolExecutor) -> None:
        self._pool, self._stopping = pool, False
        self._gate = Gate(machine.cores(), int(_USABLE_MEMORY * machine.memory()))

    async def run(self, job: Job, stalled: Callable[[], bool]) -> str | None:
        return await asyncio.wrap_future(
            self._pool.submit(run_job, job, self._gate, lambda: self._stopping or stalled())
        )

    async def stop(self) -> None:
        self._stopping = True


_making_gate = threading.Lock()


@cache
def _gate_of(worker: Any) -> Gate:
    memory = worker.memory_manager.memory_limit or machine.memory()
    return Gate(worker.state.nthreads, int(_USABLE_MEMORY * memory))


def _run_on_worker(job: Job, stop_event: str) -> str | None:
    from distributed import Event, get_worker

    with _making_gate:
        gate = _gate_of(get_worker())
    return run_job(job, gate, Event(stop_event).is_set)


class _Cluster:
    """If a worker dies, Dask gives its job to another, which goes on from the saved weights."""

    def __init__(self, client: Any) -> None:
        self._client, self._event = client, f"arena-stop-{secrets.token_hex(8)}"
        self._futures: list[Any] = []

    async def run(self, job: Job, stalled: Callable[[], bool]) -> str | None:
        # An explicit key, or Dask would name the task after its arguments, token and all.
        key = f"entrant-{secrets.token_hex(8)}"
        self._futures.append(
            future := self._client.submit(_run_on_worker, job, self._event, key=key)
        )
        try:
            failure: str | None = await future
        except (Exception, asyncio.CancelledError) as error:
            return (
                f"the cluster could not run it: {error!r}. Is this arena installed on its workers?"
            )
        return failure

    async def stop(self) -> None:
        from distributed import Event

        with suppress(OSError):
            await Event(self._event, self._client).set()
            executing = await self._client.processing()
            busy = {key for keys in executing.values() for key in keys}
            await self._client.cancel([f for f in self._futures if f.key not in busy])


@asynccontextmanager
async def place_for(cluster: str | None) -> AsyncIterator[Place]:
    if cluster is None:
        with ThreadPoolExecutor(machine.cores()) as pool:
            here = _Here(pool)
            try:
                yield here
            finally:
                await here.stop()
        return
    try:
        from distributed import Client
    except ImportError:
        raise ArenaError(
            '--cluster needs Dask. In the checkout: pip install ".[cluster]"'
        ) from None
    try:
        client = await Client(cluster, asynchronous=True, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError):
        raise ArenaError(
            f"no Dask scheduler at {cluster}. Start one with `dask scheduler`, or check --cluster."
        ) from None
    async with client:
        if not await client.nthreads():
            logging.warning("waiting for a worker: start one with `dask worker %s`", cluster)
        yield _Cluster(client)
