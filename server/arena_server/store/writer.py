"""The server's one connection to the database, on a thread of its own."""

import asyncio
import sqlite3
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Concatenate, ParamSpec, TypeVar

from arena_server.store.database import FILE_NAME, explained, locked, open_for_writing

P = ParamSpec("P")
T = TypeVar("T")


class Writer:
    """Calls run in the order in which they were made, and the disk never holds up a game."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        with ExitStack() as stack:
            stack.enter_context(locked(folder))
            self._db = stack.enter_context(closing(open_for_writing(folder, checked=True)))
            self._closing = stack.pop_all()
        self._thread = ThreadPoolExecutor(1, "database")

    async def __call__(
        self,
        call: Callable[Concatenate[sqlite3.Connection, P], T],
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> T:
        """`call(db, *args)`. It runs to its end even if the caller is cancelled."""

        def run() -> T:
            with explained(self.folder / FILE_NAME):
                return call(self._db, *args, **kwargs)

        return await asyncio.shield(asyncio.get_running_loop().run_in_executor(self._thread, run))

    def close(self) -> None:
        self._thread.shutdown()
        self._closing.close()
