"""Serving the page from the server's own event loop."""

import asyncio
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

import uvicorn

from arena.settings.config import Address
from arena_server.lobby import Lobby
from arena_server.web.site import Site

_MOST_CONNECTIONS = 512


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Signals belong to the command, which stops the whole server in order."""
        yield


@asynccontextmanager
async def hosting(listener: socket.socket, lobby: Lobby, bots: Address) -> AsyncIterator[str]:
    """Yield the page's address. `bots` is where the page tells a first bot to connect."""
    config = uvicorn.Config(
        Site(lobby, str(bots.local())).app(),
        lifespan="off",
        ws="none",
        log_level="error",
        limit_concurrency=_MOST_CONNECTIONS,
        timeout_graceful_shutdown=1,
    )
    server = _Server(config)
    task = asyncio.create_task(server.serve([listener]))
    try:
        yield f"http://{Address(*listener.getsockname()[:2]).local()}"
    finally:
        server.should_exit = True
        await task
