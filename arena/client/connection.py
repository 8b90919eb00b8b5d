"""A channel to a server, with its errors in plain words."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import grpc

from arena.client import wire
from arena.errors import ArenaError
from arena.results.standings import Replay, Standings
from arena.settings.config import Address
from arena.system.text import read_text
from arena.v1 import arena_pb2 as pb
from arena.v1.arena_pb2_grpc import ArenaStub

_CALL_SECONDS = 30
_OPTIONS = (
    # gRPC would send even localhost through http_proxy.
    ("grpc.enable_http_proxy", 0),
    ("grpc.enable_retries", 0),
    ("grpc.max_receive_message_length", 64 << 20),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 2000),
    # Pings notice a connection that died without a word.
    ("grpc.keepalive_time_ms", 30_000),
    ("grpc.http2.max_pings_without_data", 0),
)


class Connection:
    def __init__(
        self, address: str, token: str | None = None, tls: bool = False, tls_ca: Path | None = None
    ) -> None:
        self.address = str(Address.parse(address))
        token = (token or "").strip()
        if not (token.isascii() and token.isprintable()):
            raise ArenaError("this token has characters that no token has. Copy it again.")
        self._metadata = (("authorization", f"Bearer {token}"),) if token else ()
        self._secure = tls or tls_ca is not None
        if self._secure:
            roots = read_text(tls_ca).encode() if tls_ca else None
            if roots is not None and b"BEGIN CERTIFICATE" not in roots:
                raise ArenaError(
                    f"{tls_ca} holds no PEM certificate. Ask the server's host for it."
                )
            credentials = grpc.ssl_channel_credentials(roots)
            self._channel = grpc.secure_channel(self.address, credentials, _OPTIONS)
        else:
            self._channel = grpc.insecure_channel(self.address, _OPTIONS)
        self._stub = ArenaStub(self._channel)

    def close(self) -> None:
        self._channel.close()

    def describe(self, game: str) -> pb.GameInfo:
        info: pb.GameInfo = self._call(self._stub.Describe, pb.DescribeRequest(game=game))
        return info

    def leaderboard(self, game: str | None = None) -> list[Standings]:
        response = self._call(self._stub.Leaderboard, pb.LeaderboardRequest(game=game))
        return [wire.standings_from(table) for table in response.tables]

    def replay(self, name: str, game: str | None, which: str) -> Replay:
        request = pb.ReplayRequest(name=name, game=game, which=which)
        return wire.replay_from(self._call(self._stub.Replay, request))

    def play(self, requests: Iterator[pb.PlayRequest]) -> Any:
        return self._stub.Play(requests, metadata=self._metadata)

    def _call(self, method: Callable[..., Any], request: Any) -> Any:
        try:
            return method(request, timeout=_CALL_SECONDS, metadata=self._metadata)
        except grpc.RpcError as error:
            raise self.explain(error) from None

    def explain(self, error: grpc.RpcError) -> ArenaError:
        code, details = error.code(), error.details() or ""
        if code == grpc.StatusCode.UNIMPLEMENTED:
            return ArenaError(f"{self.address} is not an arena server. Check --server.")
        if code == grpc.StatusCode.DEADLINE_EXCEEDED and details == "Deadline Exceeded":
            return ArenaError(f"{self.address} does not answer. Check --server and the firewall.")
        if code != grpc.StatusCode.UNAVAILABLE:
            return ArenaError(details or f"the server ended the call with {code.name}.")
        lowered = details.lower()
        if any(word in lowered for word in ("refused", "resol", "dns", "unreachable", "timed out")):
            return ArenaError(
                f"no server at {self.address}. Start one with `arena serve`, or check --server."
            )
        if self._secure:
            return ArenaError(
                f"the TLS handshake with {self.address} failed. Check that the server uses TLS, "
                "that --tls-ca is its certificate, and that this names the host in --server."
            )
        return ArenaError(
            f"{self.address} hung up. If the server uses TLS, add --tls or --tls-ca. "
            "Otherwise check that this is its gRPC port, and not its web page's."
        )
