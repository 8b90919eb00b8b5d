"""The turns of a run on a server. It rides out lost connections and restarts of the server."""

import logging
import random
import secrets
import time
from queue import SimpleQueue
from typing import Any

import grpc

from arena import wire
from arena.arrays import U8
from arena.connection import Connection
from arena.errors import ArenaError
from arena.stats import Stats
from arena.turn import Turn
from arena.v1 import arena_pb2 as pb

_LEAST_PATIENCE = 30.0
_LONGEST_PAUSE = 2.0
_AWAY = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED)

_log = logging.getLogger(__name__)


class RemoteSource:
    def __init__(self, connection: Connection, info: pb.GameInfo, join: pb.Join) -> None:
        """Join a run. `info` is what Describe said of its game."""
        self._connection, self._join, self._info = connection, join, info
        join.game, join.two_groups = info.name, True
        join.run_key = join.run_key or secrets.token_urlsafe(16)
        self._requests: SimpleQueue[pb.PlayRequest | None] = SimpleQueue()
        self._responses: Any = None
        self._serial = 0
        self._finishing = False
        self._unseen: set[int] = set()
        self.stats: Stats | None = None
        """The server's summary, once the run is over."""
        self.game = wire.game_from(info)
        self._connect()

    def next_turn(self) -> Turn | None:
        while True:
            try:
                response = next(self._responses, None)
            except grpc.RpcError as error:
                if error.code() not in _AWAY:
                    raise self._connection.explain(error) from None
                response = None
            if response is None:
                _log.warning("lost the server at %s; reconnecting", self._connection.address)
                self._connect()
            elif response.HasField("summary"):
                self.stats = wire.stats_from(response.summary.stats)
                return None
            elif response.HasField("turn"):
                message = response.turn
                resumed = message.group in self._unseen
                self._unseen.discard(message.group)
                self._serial = message.serial
                return wire.turn_from(message, resumed)

    def answer(self, turn: Turn, moves: U8, width: int) -> None:
        if turn.live:
            self._join.width = width
            answer = pb.Moves(
                serial=self._serial, moves=moves.tobytes(), width=width, finish=self._finishing
            )
            self._requests.put(pb.PlayRequest(moves=answer))

    def finish(self) -> None:
        """Start no new game."""
        self._finishing = True

    def close(self) -> None:
        self._requests.put(None)
        if self._responses is not None:
            self._responses.cancel()

    def _connect(self) -> None:
        patience = max(self._info.grace_seconds, _LEAST_PATIENCE)
        give_up, pause = time.monotonic() + patience, 0.05
        while True:
            try:
                welcome = self._open()
                break
            except grpc.RpcError as error:
                if error.code() not in _AWAY:
                    raise self._connection.explain(error) from None
            if time.monotonic() > give_up:
                raise ArenaError(
                    f"the server at {self._connection.address} went away, and did not come back "
                    f"within {patience:.0f} s. Start it, and run this again."
                )
            time.sleep(pause * random.uniform(0.5, 1))
            pause = min(2 * pause, _LONGEST_PAUSE)
        if wire.game_from(welcome.game) != self.game:
            raise ArenaError(
                f"the server changed the settings of {self.game.name}. Run this again."
            )
        self._join.resume = True
        self._unseen = {0, 1} if welcome.resumed else set()

    def _open(self) -> pb.Welcome:
        self.close()
        self._requests = SimpleQueue()
        self._requests.put(pb.PlayRequest(join=self._join))
        self._responses = self._connection.play(iter(self._requests.get, None))
        welcome: pb.Welcome = next(self._responses).welcome
        return welcome
