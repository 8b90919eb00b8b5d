"""What a user's compiled code can call, beyond what Numba knows."""

import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import overload, overload_method

from arena.game import board as boards
from arena.game import slide as slides
from arena.game.turn import Reason
from arena.jit import native
from arena.jit.bits import signed
from arena.jit.memory import scratch
from arena.jit.vectors import LONG
from arena.network.features import locate, total
from arena.network.shape import MAX_FEATURES
from arena.network.update import adjust
from arena.play.compiled_bot import NO_SUCH_CELL, NO_SUCH_MOVE, NO_SUCH_TILE, Episode
from arena_bots.compiled.layouts import BoardLayout, NetworkType, array_at
from arena_bots.compiled.sequences import BOARD, Indexable, Items

_INLINED = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_BOARDS, _NUMBERS = Items(BoardLayout(), False), types.int64[::1]
_EPISODE = types.NamedTuple(
    (types.int64, _BOARDS, _NUMBERS, _BOARDS, _NUMBERS, types.int64, numba.typeof(Reason.FINISHED)),
    Episode,
)


def _first(_: Any, __: Any, ___: Any, args: Any) -> Any:
    return args[0]


@native
def _vector(_: Any, board: Any) -> Any:
    return (boards.BOARD(BOARD), _first) if board == BOARD else None


@native
def _board(_: Any, vector: Any) -> Any:
    return BOARD(vector), _first


@native
def _lookup(_: Any, network: Any) -> Any:
    return network.lookup(network), _first


@native
def widened(_: Any, value: Any) -> Any:
    """Numba would compile a function again for each constant and each size of integer."""
    is_small = isinstance(value, types.Integer) and value != types.uint64
    kind = types.int64 if is_small else types.unliteral(value)
    kind = types.float64 if kind == types.float32 else kind

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        wide = context.cast(builder, args[0], value, kind)
        context.nrt.incref(builder, kind, wide)
        return wide

    return kind(value), generate


@native
def episode_at(_: Any, words: Any) -> Any:
    """The episode that `td.own_methods.learn_own` describes."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        number, score, count, *starts = (builder.extract_value(args[0], at) for at in range(7))
        parts = [
            _BOARDS.value(context, builder, starts[0], builder.add(count, LONG(1))),
            array_at(context, builder, _NUMBERS, starts[1], [count], [LONG(8)]),
            _BOARDS.value(context, builder, starts[2], count),
            array_at(context, builder, _NUMBERS, starts[3], [count], [LONG(8)]),
        ]
        reason = LONG(Reason.FINISHED.value)
        return context.make_tuple(builder, _EPISODE, [number, *parts, score, reason])

    return _EPISODE(words), generate


def _overloads(function: Any) -> Callable[[Callable[..., Any]], Any]:
    """The decorated function picks an implementation by the types, or None."""
    decorator: Callable[[Callable[..., Any]], Any] = overload(function, _INLINED, strict=False)
    return decorator


def _are_whole(*kinds: Any) -> bool:
    return all(isinstance(getattr(kind, "type", kind), types.Integer) for kind in kinds)


def slide(merge_distance: int, board: Any, move: int) -> None:
    """`CompiledBot.slide`."""


@_overloads(slide)
def _slide(merge_distance: Any, board: Any, move: Any) -> Any:
    def slid(merge_distance: int, board: Any, move: int) -> Any:
        if not 0 <= move < 4:
            raise ValueError(NO_SUCH_MOVE)
        four, which = slides.slide_all(_vector(board), merge_distance), signed(move + 0)
        reward = np.int64(slides.reward(four, which, merge_distance))
        return _board(slides.after(four, which)), reward if slides.is_legal(four, which) else -1

    return slid if board == BOARD and _are_whole(move) else None


def place(tiles: int, board: Any, cell: int, tile: int) -> None:
    """`CompiledBot.place`."""


@_overloads(place)
def _place(tiles: Any, board: Any, cell: Any, tile: Any) -> Any:
    def placed(tiles: int, board: Any, cell: int, tile: int) -> Any:
        if not 0 <= cell < 16:
            raise IndexError(NO_SUCH_CELL)
        if not 0 <= tile < tiles:
            raise ValueError(NO_SUCH_TILE)
        return _board(boards.place(_vector(board), cell, tile))

    return placed if board == BOARD and _are_whole(cell, tile) else None


@overload_method(NetworkType, "value", jit_options=_INLINED)  # type: ignore[untyped-decorator]
def _value(network: Any, board: Any) -> Any:
    def value(network: Any, board: Any) -> Any:
        indices = scratch(MAX_FEATURES, np.uint32)
        locate(_lookup(network), indices, 0, _vector(board))
        return np.float64(total(_lookup(network), indices, 0))

    return value if board == BOARD else None


@overload_method(NetworkType, "update", jit_options=_INLINED)  # type: ignore[untyped-decorator]
def _update(network: Any, board: Any, target: Any, alpha: Any) -> Any:
    def update(network: Any, board: Any, target: Any, alpha: Any) -> Any:
        net, indices = _lookup(network), scratch(MAX_FEATURES, np.uint32)
        locate(net, indices, 0, _vector(board))
        changes = scratch(MAX_FEATURES, np.float32)
        adjust(net, indices, signed(0), np.float64(target), np.float64(alpha), changes)
        return np.float64(total(net, indices, 0))

    return update if board == BOARD else None


@_overloads(operator.eq)
def _equal(a: Any, b: Any) -> Any:
    if a == b == BOARD:
        return lambda a, b: boards.halves(_vector(a)) == boards.halves(_vector(b))
    if a == BOARD and isinstance(b, types.UniTuple):
        return lambda a, b: list(a) == list(b)
    return None


@_overloads(operator.ne)
def _unequal(a: Any, b: Any) -> Any:
    return (lambda a, b: not a == b) if a == BOARD else None  # noqa: SIM201


@overload_method(type(BOARD), "__hash__", strict=False)  # type: ignore[untyped-decorator]
def _hash(board: Any) -> Any:
    return lambda board: hash(boards.halves(_vector(board)))


@_overloads(operator.getitem)
def _part(whole: Any, part: Any) -> Any:
    if isinstance(whole, Indexable) and isinstance(part, types.SliceType):
        return lambda whole, part: [whole[at] for at in range(*part.indices(len(whole)))]
    return None


@overload_method(Indexable, "count", jit_options=_INLINED)  # type: ignore[untyped-decorator]
def _count(whole: Any, wanted: Any) -> Any:
    def count(whole: Any, wanted: Any) -> int:
        found = 0
        for item in whole:
            found += item == wanted
        return found

    return count


@overload_method(Indexable, "index", jit_options=_INLINED)  # type: ignore[untyped-decorator]
def _index(whole: Any, wanted: Any) -> Any:
    def index(whole: Any, wanted: Any) -> int:
        for at, item in enumerate(whole):
            if item == wanted:
                return at
        raise ValueError("index() did not find it")

    return index


@_overloads(sum)
def _sum(whole: Any) -> Any:
    def add_up(whole: Any) -> Any:
        total = 0
        for item in whole:
            total += item
        return total

    return add_up if isinstance(whole, Indexable) else None


@_overloads(tuple)
def _tuple(board: Any) -> Any:
    return (lambda board: board) if board == BOARD else None


@_overloads(np.array)
@_overloads(np.asarray)
def _array(object: Any, dtype: Any = None) -> Any:
    if not isinstance(object, Indexable):
        return None
    if dtype in (None, types.none):
        return lambda object, dtype=None: np.array(list(object))
    return lambda object, dtype=None: np.array(list(object), dtype)


def backward(whole: Any) -> None:
    """`reversed`."""


@_overloads(backward)
def _backward(whole: Any) -> Any:
    if isinstance(whole, types.RangeType):
        return lambda whole: range(
            whole.start + (len(whole) - 1) * whole.step, whole.start - whole.step, -whole.step
        )
    return lambda whole: [whole[at] for at in range(len(whole) - 1, -1, -1)]


def any_of(items: Any) -> bool:
    for item in items:  # noqa: SIM110
        if item:
            return True
    return False


def all_of(items: Any) -> bool:
    for item in items:  # noqa: SIM110
        if not item:
            return False
    return True


STAND_INS: dict[Any, Any] = {
    reversed: backward,
    any: numba.njit(**_INLINED)(any_of),
    all: numba.njit(**_INLINED)(all_of),
}
"""For the builtins that Numba lacks. They apply to a bot's code alone."""
