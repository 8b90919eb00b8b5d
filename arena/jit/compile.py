"""The decorators that compile kernels."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import intrinsic

from arena.jit.cache import PACKAGES, keep_on_disk
from arena.system.screen import is_watched

F = TypeVar("F", bound=Callable[..., Any])

# Kernels never allocate, so reference counting is off: it would cost two atomic operations for
# each array passed to a function. There is no fastmath, so that every CPU rounds alike.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Compile a function that Python calls once per batch. It runs without the GIL."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    keep_on_disk(compiled)
    return cast(F, compiled)


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Says why nothing happens. Numba has no such event for a kernel that it loads from disk."""

    _has_warned = False

    def on_start(self, started: Any) -> None:
        package = str(started.data["dispatcher"].py_func.__module__).partition(".")[0]
        if package in PACKAGES and not self._has_warned and is_watched():
            self._has_warned = True
            print("compiling, as on each first use of a network", file=sys.stderr, flush=True)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def pinned(function: F) -> F:
    """A kernel for one caller, who promises to pass the same types in every call.

    Numba's check of the types takes longer than a few dozen moves do. This makes it once.
    """
    entry: Callable[..., Any] | None = None

    def call(*args: Any) -> Any:
        nonlocal entry
        if entry is None:
            entry = cast(Any, function).compile(tuple(map(numba.typeof, args)))
        return entry(*args)

    return cast(F, call)


def inline(function: F) -> F:
    """Compile a function that only kernels call, into each of its callers."""
    return cast(F, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def native(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Define an operation in LLVM's own terms, for kernels to call: a Numba intrinsic."""
    return cast(Callable[..., Any], intrinsic(prefer_literal=True)(definition))
