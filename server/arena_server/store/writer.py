"""The server's one connection to the database, on a thread of its own."""

import asyncio
import sqlite3
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Concatenate, ParamSpec, TypeVar

from filelock import FileLock, Timeout

from arena_server.store.database import StoreError, explained, open_for_writing

P = ParamSpec("P")
T = TypeVar("T")


class Writer:
    """Calls run in the order in which they were made, and the disk never holds up a game."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        with explained(folder):
            folder.mkdir(parents=True, exist_ok=True)
            self._lock = FileLock(folder / "server.lock", thread_local=False)
            try:
                self._lock.acquire(blocking=False)
            except Timeout:
                raise StoreError(
                    f"another server is using {folder}. Stop it, or give another --data."
                ) from None
        try:
            self._db = open_for_writing(folder, check=True)
        except StoreError:
            self._lock.release()
            raise
        self._thread = ThreadPoolExecutor(1, "database")

    async def __call__(
        self,
        call: Callable[Concatenate[sqlite3.Connection, P], T],
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> T:
        """`call(db, *args)`. It runs to its end even if the caller is cancelled."""

        def run() -> T:
            with explained(self.folder):
                return call(self._db, *args, **kwargs)

        return await asyncio.shield(asyncio.get_running_loop().run_in_executor(self._thread, run))

    def close(self) -> None:
        self._thread.shutdown()
        self._db.close()
        self._lock.release()
