"""The gRPC service: each call, with its failures as statuses."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, closing
from typing import Any, TypeAlias

import grpc
from google.protobuf.message import Message

from arena.client import wire
from arena.errors import ArenaError
from arena.v1 import arena_pb2 as pb
from arena_server.bot_stream import BotStream, HungUpError, M, parse
from arena_server.leaderboard import leaderboard, ranked_run
from arena_server.lobby import Lobby
from arena_server.refusal import Code, RefusalError
from arena_server.replays import load_replay
from arena_server.store.database import StoreError, reading

NAME = pb.DESCRIPTOR.services_by_name["Arena"].full_name

Context: TypeAlias = "grpc.aio.ServicerContext[Any, Any]"

_log = logging.getLogger(__name__)


def _token(context: Context) -> str | None:
    for key, value in context.invocation_metadata() or ():
        if key == "authorization" and isinstance(value, str):
            return value.split()[-1] if value.split() else None
    return None


@asynccontextmanager
async def _statuses(context: Context, mistake: Code) -> AsyncIterator[None]:
    try:
        yield
    except HungUpError:
        _end(context, RefusalError(Code.CANCELLED, "the bot left before the end of its run."))
    except RefusalError as refusal:
        _end(context, refusal)
    except ArenaError as error:
        if isinstance(error, StoreError):
            _log.error("%s", error)
        _end(context, RefusalError.of(error, mistake))


def _end(context: Context, refusal: RefusalError) -> None:
    context.set_code(refusal.code)
    context.set_details(str(refusal))


class Service:
    """Messages are parsed here, and not by gRPC, so that bad bytes get a proper status."""

    def __init__(self, lobby: Lobby) -> None:
        self._lobby = lobby

    def handler(self) -> grpc.GenericRpcHandler:
        return grpc.method_handlers_generic_handler(
            NAME,
            {
                "Play": grpc.stream_stream_rpc_method_handler(self._play),
                "Describe": _unary(pb.DescribeRequest, self._describe),
                "Leaderboard": _unary(pb.LeaderboardRequest, _threaded(self._leaderboard)),
                "Replay": _unary(pb.ReplayRequest, _threaded(self._replay)),
            },
        )

    async def _play(self, _: object, context: Context) -> None:
        async with _statuses(context, Code.INVALID_ARGUMENT):
            with closing(BotStream(context, self._lobby.settings.idle_seconds)) as stream:
                await self._lobby.host(stream, _token(context))

    async def _describe(self, request: pb.DescribeRequest, context: Context) -> Message:
        owner = await self._lobby.store(self._lobby.login.owner, _token(context))
        return self._lobby.hosted(request.game).info(owner)

    def _leaderboard(self, request: pb.LeaderboardRequest) -> Message:
        with reading(self._lobby.store.folder) as db:
            tables = leaderboard(db, request.game)
        return pb.LeaderboardResponse(tables=map(wire.pack_standings, tables))

    def _replay(self, request: pb.ReplayRequest) -> Message:
        with reading(self._lobby.store.folder) as db:
            setting, run_id = ranked_run(db, request.name, request.game)
            return wire.pack_replay(load_replay(db, setting, run_id, request.which or "best"))


def _threaded(call: Callable[[M], Message]) -> Callable[[M, Context], Awaitable[Message]]:
    return lambda request, _: asyncio.to_thread(call, request)


def _unary(
    kind: type[M], call: Callable[[M, Context], Awaitable[Message]]
) -> "grpc.RpcMethodHandler[Any, Any]":
    async def handle(data: bytes, context: Context) -> bytes:
        async with _statuses(context, Code.NOT_FOUND):
            return (await call(parse(kind, data), context)).SerializeToString()
        return b""

    return grpc.unary_unary_rpc_method_handler(handle)
