"""Calling a user's compiled `choose` and `learn` by their addresses.

So the kernels around them are the same for every class, and come from the cache after an edit.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core import cgutils

from arena.arrays import I64, U8, Boards
from arena.game.board import Board, load, store
from arena.jit import inline, kernel, native, pinned
from arena.jit.bits import has_bit, signed
from arena.play.steps import Steps

NO_MOVE = -(2**63)
"""What a `choose` that returned None gives."""
EPISODE_WORDS = types.UniTuple(types.int64, 7)


class IllegalMoveError(Exception):
    pass


class OwnMethods(NamedTuple):
    choose: int
    learn: int
    calls: I64
    """Its first number counts them."""
    board: U8
    answer: I64
    """After an illegal move on `board`: that move, and a bit for each legal one."""

    @classmethod
    def of(cls, choose: int, learn: int, calls: I64) -> "OwnMethods":
        return cls(choose, learn, calls, np.zeros(16, np.uint8), np.zeros(2, np.int64))


@native
def _call(_: Any, address: Any, argument: Any) -> Any:
    """Call one of Numba's functions that returns an integer, and pass on what it raises."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        convention = context.call_conv
        signature = convention.get_function_type(types.int64, [argument])
        function = builder.inttoptr(args[0], signature.as_pointer())
        status, result = convention.call_function(
            builder, function, types.int64, [argument], args[1:]
        )
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return types.int64(types.int64, argument), generate


@inline
def choose_own(methods: OwnMethods, board: Board, legal: int) -> int:
    methods.calls[0] += 1
    move: int = _call(methods.choose, board)
    if not (0 <= move < 4 and has_bit(legal, move)):
        store(methods.board, 0, board)
        methods.answer[0], methods.answer[1] = move, legal
        raise IllegalMoveError
    return move


@kernel
def learn_own(methods: OwnMethods, steps: Steps, number: int, score: int) -> None:
    """The moves and the rewards of `steps` have 64 bits here."""
    methods.calls[0] += 1
    boards, moves = signed(steps.boards.ctypes.data), signed(steps.moves.ctypes.data)
    afters, rewards = signed(steps.afters.ctypes.data), signed(steps.rewards.ctypes.data)
    _call(methods.learn, (number, score, len(steps.moves), boards, moves, afters, rewards))


learn_one = pinned(learn_own)
"""The same for Python to call."""


@pinned
@kernel
def choose_all(methods: OwnMethods, boards: Boards, legal: U8, moves: U8) -> None:
    for row in range(len(boards)):
        moves[row] = choose_own(methods, load(boards, row), signed(legal[row]))
