"""What kernels need from memory and Numba does not offer: the stack, and prefetching."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.np.arrayobj import populate_array

from arena.jit import native
from arena.jit.vectors import BYTE, LONG, WORD


@native
def scratch(_: Any, count: Any, dtype: Any) -> Any:
    """An uninitialised array on the stack, of a constant size: free, and private to the thread.

    It is valid until the calling function returns.
    """
    if not isinstance(count, types.IntegerLiteral):
        return None
    kind = types.Array(dtype.dtype, 1, "C")

    def generate(context: Any, builder: Any, _: Any, __: Any) -> Any:
        element = context.get_data_type(kind.dtype)
        data = cgutils.alloca_once(builder, element, size=count.literal_value)
        data.align = 64
        size = LONG(context.get_abi_sizeof(element))
        array = context.make_array(kind)(context, builder)
        populate_array(array, data, [LONG(count.literal_value)], [size], size, meminfo=None)
        return array._getvalue()

    return kind(count, dtype), generate


def prefetch(builder: Any, pointer: Any) -> None:
    """Generate a hint to start loading `pointer` into the cache, so that many misses overlap."""
    signature = ir.FunctionType(ir.VoidType(), [BYTE.as_pointer(), WORD, WORD, WORD])
    function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
    read, keep, data = WORD(0), WORD(3), WORD(1)
    builder.call(function, [builder.bitcast(pointer, BYTE.as_pointer()), read, keep, data])
