"""Taking a port, or saying why that failed."""

import errno
import socket
import sys
from contextlib import suppress

import grpc

from arena.errors import ArenaError
from arena.settings.config import Address, ServerSettings
from arena_server.certificates import credentials_of

MAX_MESSAGE = 128 << 10
PING_SECONDS = 1

_NEVER_MS = 2**31 - 2
_MOST_WAITING, _MOST_WAITING_SECONDS = 8192, 300

_OPTIONS = (
    # With SO_REUSEPORT a second server on the port would silently take half the clients.
    ("grpc.so_reuseport", 0),
    ("grpc.max_receive_message_length", MAX_MESSAGE),
    # Without this, a flooding client's window grows, and its bytes pile up in the server.
    ("grpc.http2.bdp_probe", 0),
    ("grpc.http2.lookahead_bytes", 2 * MAX_MESSAGE),
    # When a whole class comes back at once, gRPC would refuse calls past a thousand, or after 30 s.
    ("grpc.server.max_pending_requests", _MOST_WAITING),
    ("grpc.server.max_pending_requests_hard_limit", _MOST_WAITING),
    ("grpc.server_max_unrequested_time_in_server", _MOST_WAITING_SECONDS),
    # Pings only keep routers from forgetting a connection. A bot on one thread answers none while
    # it thinks, so the clock and idle_seconds alone decide when to give up on it.
    ("grpc.keepalive_time_ms", 30_000),
    ("grpc.keepalive_timeout_ms", _NEVER_MS),
    ("grpc.http2.ping_timeout_ms", _NEVER_MS),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.http2.min_ping_interval_without_data_ms", 500 * PING_SECONDS),
)


def bound_socket(address: Address, flag: str) -> socket.socket:
    try:
        family, *_, place = socket.getaddrinfo(*address, type=socket.SOCK_STREAM)[0]
        return socket.create_server(place, family=family)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise ArenaError(
                f"{address} is in use, perhaps by another arena. Stop that, or choose another port "
                f"with {flag} (port 0 takes a free one)."
            ) from None
        reason = str(error.strerror).split(" (while")[0]
        raise ArenaError(f"cannot listen on {address}: {reason}. Check {flag}.") from None


def web_socket(settings: ServerSettings) -> socket.socket:
    """A port that the user did not choose gives way to whatever else is running."""
    address = Address.parse(settings.web)
    try:
        return bound_socket(address, "--web")
    except ArenaError:
        if "web" in settings.given():
            raise
    return bound_socket(address._replace(port=0), "--web")


def _allow_files(streams: int) -> None:
    """Each connection is an open file, of which a process may at first have as few as 256."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = streams + 1024 if hard < 0 else min(streams + 1024, hard)
        with suppress(OSError, ValueError):
            if 0 <= soft < wanted:
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def bound_server(settings: ServerSettings) -> tuple[grpc.aio.Server, Address]:
    """A gRPC server that has its port and is not yet started."""
    address, credentials = Address.parse(settings.listen), credentials_of(settings)
    _allow_files(settings.max_streams)
    bound_socket(address, "--listen").close()  # gRPC does not say why it cannot bind.
    idle = ("grpc.max_connection_idle_ms", min(int(1000 * settings.idle_seconds), _NEVER_MS))
    server = grpc.aio.server(options=(*_OPTIONS, idle))
    try:
        if credentials:
            port = server.add_secure_port(str(address), credentials)
        else:
            port = server.add_insecure_port(str(address))
    except RuntimeError:
        raise ArenaError(f"cannot listen on {address}. Check --listen.") from None
    return server, address._replace(port=port)
