"""Writing a file so that it is either whole or untouched."""

import glob
import os
import shutil
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import psutil

from arena.errors import ArenaError
from arena.system.machine import size_text

_RENAME_PAUSES = (0, 0.1, 0.5)
"""A virus scanner holds a new file only for a moment."""


def _draft(path: Path, owner: object) -> Path:
    return path.with_name(f".{path.name}.{socket.gethostname()}.{owner}.part")


def _cannot_write(path: Path, error: OSError) -> ArenaError:
    mend = "Free some space" if error.errno in (27, 28, 122) else "Choose another path"
    return ArenaError(f"cannot write {path}: {error.strerror or error}. {mend}.")


def check_writable(path: Path, size: int = 0) -> None:
    """Fail now if `replacing(path)` would fail later, and clear drafts of killed processes."""
    target = path.resolve()
    try:
        if target.is_dir():
            raise IsADirectoryError(21, "it is a folder")
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(13, "it is read-only")
        if not target.parent.exists():
            raise FileNotFoundError(2, f"the folder {path.parent} does not exist")
        for draft in target.parent.glob(_draft(Path(glob.escape(target.name)), "*").name):
            owner = draft.name.split(".")[-2]
            if owner.isdigit() and not psutil.pid_exists(int(owner)):
                draft.unlink(missing_ok=True)
        _draft(target, os.getpid()).touch()
        _draft(target, os.getpid()).unlink()
        if (free := shutil.disk_usage(target.parent).free) < size:
            raise OSError(28, f"it may take {size_text(size)}, and {size_text(free)} are free")
    except OSError as error:
        raise _cannot_write(path, error) from None


@contextmanager
def claiming(path: Path, patience: float = 0) -> Iterator[None]:
    """Keep other arena processes from writing `path`: the last to save would undo the rest."""
    from filelock import FileLock, Timeout

    check_writable(path)
    marker = path.resolve().with_name(f".{path.resolve().name}.lock")
    try:
        held = FileLock(marker).acquire(timeout=patience)
    except Timeout:
        raise ArenaError(f"another arena is training {path}. Stop it, or use a copy.") from None
    with held:
        try:
            yield
        finally:
            with suppress(OSError):
                marker.unlink()


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """A draft beside `path`, which takes its place only once it is whole on the disk."""
    target = path.resolve()
    draft = _draft(target, os.getpid())
    try:
        draft.unlink(missing_ok=True)
        yield draft
        with draft.open("r+b") as file:
            _flush_to_disk(file.fileno())
    except BaseException as error:
        with suppress(OSError):
            draft.unlink()
        if isinstance(error, OSError):
            raise _cannot_write(path, error) from None
        raise
    _put_in_place(draft, target)


def _flush_to_disk(descriptor: int) -> None:
    os.fsync(descriptor)
    if sys.platform == "darwin":  # There, fsync stops at the drive's cache.
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)


def _put_in_place(draft: Path, target: Path) -> None:
    """Windows replaces no file that a program has open. That must not cost the draft."""
    for pause in _RENAME_PAUSES:
        time.sleep(pause)
        try:
            draft.replace(target)
            return
        except OSError as error:
            why = error.strerror
    kept = target.with_stem(f"{target.stem}.new")
    try:
        draft.replace(kept)
    except OSError:
        kept = draft
    raise ArenaError(f"cannot replace {target}: {why}. The new file is kept as {kept}.")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    with drafting(path) as draft, draft.open("wb") as file:
        yield file


def make_folder(path: Path, private: bool = False) -> None:
    try:
        path.mkdir(0o700 if private else 0o777, parents=True, exist_ok=True)
    except OSError as error:
        raise ArenaError(f"cannot create {path}: {error.strerror}. Give another folder.") from None
