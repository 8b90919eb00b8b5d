"""Copying files and unpacking archives, within one limit on their size and their number."""

import bz2
import errno
import gzip
import lzma
import re
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePath, PurePosixPath, PureWindowsPath
from typing import IO

from arena.errors import ArenaError
from arena.system.machine import size_text
from arena_contest.grading.files import is_litter

MOST_FILES = 20_000
_UTF8_NAMES = 0x800
_ARCHIVE = re.compile(r"\.(zip|tar|tgz|tbz2?|txz|tar(-\d+)?\.(gz|bz2|xz))$", re.IGNORECASE)
_DAMAGE = (zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError, EOFError)
_ODDITIES = (RuntimeError, ValueError, OverflowError, IndexError)
"""What a password, an unknown compression and a garbled header raise."""
_LARGEST_READ = 1 << 24
BAD_NAMES = (errno.ENAMETOOLONG, errno.EEXIST, errno.ENOTDIR, errno.EISDIR, errno.EILSEQ)
"""The errors that a submission can cause. Any other is the machine's."""


class LimitError(ArenaError):
    pass


def is_archive(path: PurePath) -> bool:
    return bool(_ARCHIVE.search(path.name))


def bare_name(path: PurePath) -> str:
    """`hw.tar.gz` and `hw.py` are both `hw`."""
    return _ARCHIVE.sub("", path.name) if is_archive(path) else path.stem


class _Sparing:
    """A stream that refuses a huge read, which a tar header may ask for."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream, self.seek, self.tell = stream, stream.seek, stream.tell

    def read(self, size: int) -> bytes:
        if not 0 <= size <= _LARGEST_READ:
            raise tarfile.ReadError("a header is too large")
        return self._stream.read(size)


def _zip_members(path: Path) -> Iterator[tuple[str, IO[bytes] | None]]:
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            name = member.filename
            if not member.flag_bits & _UTF8_NAMES:
                with suppress(UnicodeError):  # macOS writes UTF-8, and does not say so.
                    name = name.encode("cp437").decode()
            if not name.endswith(("/", "\\")) and not stat.S_ISLNK(member.external_attr >> 16):
                with archive.open(member) as packed:
                    yield name, packed


def _tar_members(path: Path) -> Iterator[tuple[str, IO[bytes] | None]]:
    """A folder or a link has no stream."""
    with path.open("rb") as file:
        start = file.read(6)
    openers = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
    opener = next((one for mark, one in openers.items() if start.startswith(mark)), open)
    with (
        opener(path, "rb") as stream,  # type: ignore[operator]
        tarfile.TarFile(fileobj=_Sparing(stream)) as archive,  # type: ignore[arg-type]
    ):
        for member in archive:
            yield member.name, archive.extractfile(member) if member.isreg() else None
        stream.read(1 << 20)  # The checksum comes after the padding.


class Copier:
    """Counts the bytes that really come, since an archive may lie about its sizes."""

    def __init__(self, most_bytes: int, most_files: int = MOST_FILES) -> None:
        self._most_bytes, self._most_files = most_bytes, most_files
        self._bytes = self._files = 0

    def add(self, source: IO[bytes], path: Path) -> None:
        self._count_file()
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("wb") as copy:
            while block := source.read(1 << 20):
                self._count_bytes(len(block))
                copy.write(block)
        path.chmod(0o755)  # A zip from Windows marks nothing as executable.

    def forget(self, path: Path) -> None:
        """An archive that was copied counts for what it holds, and not twice."""
        self._bytes -= path.stat().st_size

    def unpack(self, path: Path, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        with path.open("rb") as file:
            is_zip = file.read(2) == b"PK"
        is_zip = is_zip or (path.suffix.lower() == ".zip" and zipfile.is_zipfile(path))
        try:
            for name, source in _zip_members(path) if is_zip else _tar_members(path):
                inside = PurePosixPath(name.replace("\\", "/"))
                if inside.is_absolute() or ".." in inside.parts or PureWindowsPath(name).drive:
                    raise ArenaError(f"{path.name} would unpack {name!r:.100} outside its folder.")
                if source and not any(map(is_litter, inside.parts)):
                    self.add(source, folder / inside)
                elif not is_zip:
                    self._pass_over(source)
        except ArenaError:
            raise
        except (*_DAMAGE, *_ODDITIES, OSError) as error:
            if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL, *BAD_NAMES):
                raise
            why = getattr(error, "strerror", None) or str(error) or "it is cut short"
            raise ArenaError(f"{path.name} cannot be read: {why:.200}.") from None

    def _pass_over(self, source: IO[bytes] | None) -> None:
        """What a tar file holds must be inflated even to skip it, so it counts."""
        self._count_file()
        while source and (block := source.read(1 << 20)):
            self._count_bytes(len(block))

    def _count_file(self) -> None:
        self._files += 1
        if self._files > self._most_files:
            raise LimitError(f"it has over {self._most_files:,} files.")

    def _count_bytes(self, count: int) -> None:
        self._bytes += count
        if self._bytes > self._most_bytes:
            raise LimitError(f"it unpacks to over {size_text(self._most_bytes)} (disk).")
