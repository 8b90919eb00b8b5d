"""Boards and lists as a user's compiled code sees them.

Neither owns memory, so no reference is counted. Counting them would halve a learner's speed.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl, lower_builtin, lower_cast
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import models, register_model

from arena.game import board as kernels
from arena.jit.vectors import BYTE, LONG, Lanes


class Indexable(types.Container):  # type: ignore[misc]
    """What has a length and items. Numba types `len` and `in` for any container."""

    dtype: Any

    @property
    def iterator_type(self) -> "_Iterator":
        return _Iterator(self)

    def length(self, builder: Any, value: Any) -> Any:
        raise NotImplementedError

    def item(self, context: Any, builder: Any, value: Any, index: Any) -> Any:
        raise NotImplementedError

    def position(self, context: Any, builder: Any, value: Any, index: Any, kind: Any) -> Any:
        """A checked index, which counts from the end if it is negative."""
        index, length = context.cast(builder, index, kind, types.int64), self.length(builder, value)
        usual = builder.block
        # One comparison passes the usual index. A select for the others would triple its cost.
        with cgutils.if_unlikely(builder, builder.icmp_unsigned(">=", index, length)):
            from_end = builder.add(index, length)
            with cgutils.if_unlikely(builder, builder.icmp_unsigned(">=", from_end, length)):
                context.call_conv.return_user_exc(builder, IndexError, ("index out of range",))
            unusual = builder.block
        either = builder.phi(LONG)
        either.add_incoming(index, usual)
        either.add_incoming(from_end, unusual)
        return either


class _Board(Indexable, types.Hashable):  # type: ignore[misc]
    dtype = types.int64

    def length(self, builder: Any, value: Any) -> Any:
        return LONG(16)

    def item(self, context: Any, builder: Any, value: Any, index: Any) -> Any:
        """From one place on the stack, which LLVM writes once for a run of reads.

        For a lane of a vector it would write the board to a new place each time.
        """
        if not hasattr(function := builder.function, "board_place"):
            function.board_place = cgutils.alloca_once(builder, value.type)
        builder.store(value, function.board_place)
        tiles = builder.bitcast(function.board_place, BYTE.as_pointer())
        return builder.zext(builder.load(builder.gep(tiles, [index], inbounds=True)), LONG)


BOARD = _Board("board")


@register_model(_Board)
class _BoardModel(models.PrimitiveModel):  # type: ignore[misc]
    """A vector, but in a list two integers: Numba's lists do not align their items to 16 bytes."""

    def __init__(self, manager: Any, board: _Board) -> None:
        super().__init__(manager, board, ir.VectorType(BYTE, 16))

    def get_data_type(self) -> Any:
        return ir.ArrayType(LONG, 2)

    def as_data(self, builder: Any, value: Any) -> Any:
        halves = Lanes(builder, builder.bitcast(value, ir.VectorType(LONG, 2)))
        return cgutils.pack_array(builder, [halves.lane(0), halves.lane(1)])

    def from_data(self, builder: Any, value: Any) -> Any:
        halves = ir.Constant(ir.VectorType(LONG, 2), None)
        for at, half in enumerate(cgutils.unpack_tuple(builder, value)):
            halves = builder.insert_element(halves, half, LONG(at))
        return builder.bitcast(halves, self.be_type)


class Items(Indexable):
    """A list or a tuple of the bot's: the address of its first item, and how many there are.

    The word before the first item tells whether compiled code has changed one.
    """

    def __init__(self, layout: Any, is_writable: bool) -> None:
        """`layout` is that of an item, from `layouts.py`."""
        self.layout, self.is_writable, self.dtype = layout, is_writable, layout.type
        super().__init__(f"{'list' if is_writable else 'sequence'} of {self.dtype}")

    @property
    def key(self) -> tuple[Any, bool]:
        return self.layout, self.is_writable

    def value(self, context: Any, builder: Any, address: Any, count: Any) -> Any:
        items = cgutils.create_struct_proxy(self)(context, builder)
        items.start, items.count = builder.inttoptr(address, LONG.as_pointer()), count
        return items._getvalue()

    def length(self, builder: Any, value: Any) -> Any:
        return builder.extract_value(value, 1)

    def pointer(self, builder: Any, value: Any, index: Any) -> Any:
        offset = builder.mul(index, LONG(self.layout.words))
        return builder.gep(builder.extract_value(value, 0), [offset])

    def item(self, context: Any, builder: Any, value: Any, index: Any) -> Any:
        return self.layout.read(context, builder, self.pointer(builder, value, index))


@register_model(Items)
class _ItemsModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, items: Items) -> None:
        members = [("start", types.CPointer(types.int64)), ("count", types.int64)]
        super().__init__(manager, items, members)


class _Iterator(types.SimpleIteratorType):  # type: ignore[misc]
    def __init__(self, whole: Indexable) -> None:
        self.whole = whole
        super().__init__(f"iter({whole})", whole.dtype)

    @property
    def key(self) -> Indexable:
        return self.whole


@register_model(_Iterator)
class _IteratorModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, iterator: _Iterator) -> None:
        members = [("whole", iterator.whole), ("index", types.EphemeralPointer(types.int64))]
        super().__init__(manager, iterator, members)


@infer_global(operator.getitem)
class _GetItem(AbstractTemplate):  # type: ignore[misc]
    def generic(self, args: Any, _: Any) -> Any:
        whole, index = args
        fits = isinstance(whole, Indexable) and isinstance(index, types.Integer)
        return whole.dtype(whole, types.unliteral(index)) if fits else None


@infer_global(operator.setitem)
class _SetItem(AbstractTemplate):  # type: ignore[misc]
    def generic(self, args: Any, _: Any) -> Any:
        whole, index, _ = args
        fits = isinstance(whole, Items) and whole.is_writable and isinstance(index, types.Integer)
        return types.none(*map(types.unliteral, args)) if fits else None


def _get_item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    whole, index = signature.args
    return whole.item(context, builder, args[0], whole.position(context, builder, *args, index))


def _set_item(context: Any, builder: Any, signature: Any, args: Any) -> None:
    whole, index, kind = signature.args
    pointer = whole.pointer(builder, args[0], whole.position(context, builder, *args[:2], index))
    whole.layout.write(context, builder, pointer, args[2], kind, "an item of this list")
    builder.store(LONG(1), builder.gep(builder.extract_value(args[0], 0), [LONG(-1)]))


def _iterate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    iterator = context.make_helper(builder, signature.return_type)
    iterator.whole, iterator.index = args[0], cgutils.alloca_once_value(builder, LONG(0))
    return iterator._getvalue()


def _next(context: Any, builder: Any, signature: Any, args: Any, result: Any) -> None:
    whole, iterator = signature.args[0].whole, context.make_helper(builder, *signature.args, *args)
    index = builder.load(iterator.index)
    has_more = builder.icmp_signed("<", index, whole.length(builder, iterator.whole))
    result.set_valid(has_more)
    with builder.if_then(has_more):
        result.yield_(whole.item(context, builder, iterator.whole, index))
        builder.store(builder.add(index, LONG(1)), iterator.index)


def _contains(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    def contains(whole: Any, wanted: Any) -> bool:
        for item in whole:  # noqa: SIM110
            if item == wanted:
                return True
        return False

    return context.compile_internal(builder, contains, signature, args)


def _length(_: Any, builder: Any, signature: Any, args: Any) -> Any:
    return signature.args[0].length(builder, *args)


lower_builtin(operator.getitem, Indexable, types.Integer)(_get_item)
lower_builtin(operator.setitem, Items, types.Integer, types.Any)(_set_item)
lower_builtin("getiter", Indexable)(_iterate)
lower_builtin("iternext", _Iterator)(iternext_impl(RefType.UNTRACKED)(_next))
lower_builtin(operator.contains, Indexable, types.Any)(_contains)
lower_builtin(len, Indexable)(_length)
lower_cast(BOARD, kernels.BOARD)(lambda *args: args[-1])
lower_cast(kernels.BOARD, BOARD)(lambda *args: args[-1])
