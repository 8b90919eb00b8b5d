"""Saying no to a client."""

import grpc

from arena.errors import ArenaError
from arena_server.store.database import StoreError

Code = grpc.StatusCode


class RefusalError(Exception):
    """Ends one call, with a status and a message for its user."""

    def __init__(self, code: grpc.StatusCode, message: str) -> None:
        super().__init__(message)
        self.code = code

    @classmethod
    def of(cls, error: ArenaError, code: grpc.StatusCode) -> "RefusalError":
        if not isinstance(error, StoreError):
            return cls(code, str(error))
        if error.full:
            return cls(
                Code.RESOURCE_EXHAUSTED,
                "the server cannot store results: its disk is full. Tell its host.",
            )
        return cls(Code.INTERNAL, "the server cannot use its database. Tell its host.")
