"""The decorators that compile kernels, and the disk cache behind them."""

import hashlib
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event
from numba.extending import intrinsic

from arena.system.screen import is_watched

F = TypeVar("F", bound=Callable[..., Any])

_PACKAGES = ("arena", "arena_bots")
# Kernels never allocate, so reference counting is off: it would cost two atomic operations for
# each array passed to a function. There is no fastmath, so that every CPU rounds alike.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


@cache
def cache_folder() -> Path:
    """A folder named after all the source that kernels may use.

    Numba checks only the file of the function that it caches, and would serve stale code after a
    change to a function or constant in another file.
    """
    digest = hashlib.sha256()
    for package in filter(None, map(find_spec, _PACKAGES)):
        for path in sorted(Path(str(package.origin)).parent.rglob("*.py")):
            digest.update(path.read_bytes())
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("arena")
    return Path(root, f"kernels-{digest.hexdigest()[:16]}")


def kernel(function: F) -> F:
    """Compile a function that Python calls once per batch. It runs without the GIL."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    config: Any = numba.config
    theirs, config.CACHE_DIR = config.CACHE_DIR, str(cache_folder())
    with suppress(RuntimeError):  # No folder is writable: compile at each start.
        compiled.enable_caching()
        disk = compiled._cache
        disk.save_overload = partial(_save_alone, disk.cache_path, disk.save_overload)
    config.CACHE_DIR = theirs
    return cast(F, compiled)


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Says why nothing happens. Numba has no such event for a kernel that it loads from disk."""

    _has_spoken = False

    def on_start(self, started: Any) -> None:
        package = str(started.data["dispatcher"].py_func.__module__).partition(".")[0]
        if package in _PACKAGES and not self._has_spoken and is_watched():
            self._has_spoken = True
            print("compiling, as on each first use of a network", file=sys.stderr, flush=True)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def _save_alone(folder: str, save: Callable[..., None], *compiled: Any) -> None:
    """Two processes that cache a kernel at once could file one network's code under another."""
    from filelock import FileLock

    with suppress(OSError), FileLock(Path(folder, "lock"), timeout=10):
        save(*compiled)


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
