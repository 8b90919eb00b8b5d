"""The disk cache behind kernels."""

import hashlib
import os
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numba
import platformdirs

PACKAGES = ("arena", "arena_bots")
_WITHOUT_KERNELS = {"client", "programs", "results", "settings", "system", "v1"}
"""Folders whose code no kernel uses."""

_UNUSED_SECONDS = 14 * 24 * 3600


def _prune(root: Path) -> None:
    """Each start touches its folder, so one that has lain for weeks belongs to older source."""
    for folder in root.glob("kernels-" + "[0-9a-f]" * 16):
        with suppress(OSError):
            if time.time() - folder.stat().st_mtime > _UNUSED_SECONDS:
                shutil.rmtree(folder)


@cache
def _folder() -> Path:
    """A folder named after all the source that kernels may use.

    Numba checks only the file of the function that it caches, and would serve stale code after a
    change to a function or constant in another file.
    """
    digest = hashlib.sha256()
    for package in filter(None, map(find_spec, PACKAGES)):
        source = Path(str(package.origin)).parent
        for path in sorted(source.rglob("*.py")):
            if path.relative_to(source).parts[0] not in _WITHOUT_KERNELS:
                digest.update(path.read_bytes())
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("arena")
    folder = Path(root, f"kernels-{digest.hexdigest()[:16]}").absolute()
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        os.utime(folder)
        _prune(folder.parent)
    return folder


def _unless_damaged(load: Callable[..., Any], missing: Callable[[], Any], *name: Any) -> Any:
    """A power cut can leave a file empty or garbled. The kernel is then compiled again."""
    try:
        return load(*name)
    except Exception:  # Unpickling raises nearly anything.
        return missing()


def _save_alone(folder: str, save: Callable[..., None], *compiled: Any) -> None:
    """Two processes that cache a kernel at once could file one network's code under another."""
    from filelock import FileLock

    with suppress(OSError), FileLock(Path(folder, "lock"), timeout=10):
        save(*compiled)


def keep_on_disk(compiled: Any) -> None:
    """Only in our folder. Numba's own fallback, __pycache__, would keep stale code."""
    config: Any = numba.config
    if not os.access(_folder(), os.W_OK):
        return
    uncached, theirs, config.CACHE_DIR = compiled._cache, config.CACHE_DIR, str(_folder())
    with suppress(RuntimeError):
        compiled.enable_caching()
        disk, files = compiled._cache, compiled._cache._cache_file
        disk.save_overload = partial(_save_alone, disk.cache_path, disk.save_overload)
        files._load_index = partial(_unless_damaged, files._load_index, dict)
        files._load_data = partial(_unless_damaged, files._load_data, lambda: None)
        if not Path(disk.cache_path).is_relative_to(_folder()):
            compiled._cache = uncached
    config.CACHE_DIR = theirs
