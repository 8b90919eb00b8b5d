"""A baton that lets threads take turns in Python without falling asleep on the GIL.

A thread that leaves a kernel while another holds the GIL is put to sleep, and waking it takes
longer than the wait itself. So the kernels of the play loop drop the baton as they begin, and wait
awake for it before they return. It is only a hint: it guards no data, and nobody waits for long.
"""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types

from arena.jit import inline, native
from arena.jit.vectors import LONG

_PATIENCE = 400_000
"""How often to look for the baton before going on without it: about 0.1 ms."""

# Kernels find it by name, since an address would not survive in the disk cache.
_NAME = "arena_baton"
_padded = np.zeros(32, np.int64)
binding.add_symbol(_NAME, _padded[16:].ctypes.data)


def _baton(builder: Any) -> Any:
    return builder.module.globals.get(_NAME) or ir.GlobalVariable(builder.module, LONG, _NAME)


@native
def _held(_: Any) -> Any:
    return types.int64(), lambda _, b, *__: b.load_atomic(_baton(b), "monotonic", 8)


@native
def _swap(_: Any, held: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.atomic_rmw("xchg", _baton(builder), args[0], "monotonic")

    return types.int64(types.int64), generate


@inline
def drop_baton() -> None:
    _swap(0)


@inline
def take_baton() -> None:
    for _ in range(_PATIENCE):
        if not _held() and not _swap(1):
            break
