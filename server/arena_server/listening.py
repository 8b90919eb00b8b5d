"""Taking a port, or saying why that failed."""

import errno
import socket
import ssl

import grpc

from arena.errors import ArenaError
from arena.settings.config import Address, ServerSettings
from arena.system.text import read_text

MAX_MESSAGE = 128 << 10

_OPTIONS = (
    # With SO_REUSEPORT a second server on the port would silently take half the clients.
    ("grpc.so_reuseport", 0),
    ("grpc.max_receive_message_length", MAX_MESSAGE),
    # Without this, a flooding client's window grows, and its bytes pile up in the server.
    ("grpc.http2.bdp_probe", 0),
    ("grpc.http2.lookahead_bytes", 2 * MAX_MESSAGE),
    ("grpc.keepalive_time_ms", 30_000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.http2.min_ping_interval_without_data_ms", 10_000),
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


def _credentials(settings: ServerSettings) -> grpc.ServerCredentials | None:
    if settings.tls_cert is None or settings.tls_key is None:
        return None
    key, certificate = (read_text(path).encode() for path in (settings.tls_key, settings.tls_cert))
    try:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(settings.tls_cert, settings.tls_key, password="")
    except ssl.SSLError:
        raise ArenaError(
            f"{settings.tls_cert} and {settings.tls_key} are not a PEM certificate and its key, "
            "with no password. Check tls_cert and tls_key."
        ) from None
    return grpc.ssl_server_credentials([(key, certificate)])


def bound_server(settings: ServerSettings) -> tuple[grpc.aio.Server, Address]:
    """A gRPC server that has its port and is not yet started."""
    address, credentials = Address.parse(settings.listen), _credentials(settings)
    bound_socket(address, "--listen").close()  # gRPC does not say why it cannot bind.
    idle = ("grpc.max_connection_idle_ms", min(int(1000 * settings.idle_seconds), 2**31 - 2))
    server = grpc.aio.server(options=(*_OPTIONS, idle))
    try:
        if credentials:
            port = server.add_secure_port(str(address), credentials)
        else:
            port = server.add_insecure_port(str(address))
    except RuntimeError:
        raise ArenaError(f"cannot listen on {address}. Check --listen.") from None
    return server, address._replace(port=port)
