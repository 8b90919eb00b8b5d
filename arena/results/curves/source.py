"""One log as a stream of plain lines, however it was saved."""

import codecs
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import BinaryIO

from arena.errors import ArenaError
from arena.system.machine import size_text
from arena.system.text import encoding_of

MOST_BYTES = 1536 << 20
LONGEST_LINE = 16 << 20

_CHUNK_BYTES = 1 << 20
_INVISIBLE = re.compile(rb"\x1b\[[0-9;?]*[A-Za-z]|[\0\x1a]")
_MARKS = {"\ufeff": "", "\u200b": "", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2212": "-"}
_MARKS |= {chr(0xFF10 + digit): str(digit) for digit in range(10)}  # Full-width digits.


def _cleaned(data: bytes) -> bytes:
    if b"\x1b" in data or b"\0" in data or b"\x1a" in data:
        data = _INVISIBLE.sub(b"", data)
    if not data.isascii():
        for mark, plain in _MARKS.items():
            encoded = mark.encode()
            if all(byte in data for byte in encoded):  # Finding one byte is far faster than three.
                data = data.replace(encoded, plain.encode())
    if b"\r" in data:  # A progress bar redraws itself after each, so each ends a line.
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def lines_in(chunk: bytes) -> list[str]:
    return chunk.decode(errors="replace").split("\n")[:-1]


class Source:
    def __init__(self, path: Path, file: BinaryIO, progress: Callable[[float], None]) -> None:
        self.path, self.file, self._progress = path, file, progress
        self.size = path.stat().st_size
        self._check_size(self.size)
        self.start = file.read(_CHUNK_BYTES)
        self.cut_line: int | None = None
        """The last line, once it is read, if it has no line break. It may be cut off."""
        self.cut_text = ""
        self._chunks = self._split()
        self._kept: list[bytes] = []

    def raw(self) -> Iterator[bytes]:
        """As UTF-8."""
        encoding, done = encoding_of(self.start), 0
        decoder = codecs.getincrementaldecoder(encoding)("replace")
        for data in chain([self.start], iter(lambda: self.file.read(_CHUNK_BYTES), b"")):
            self._check_size(done := done + len(data))
            self._progress(done / max(done, self.size, 1))
            yield data if encoding == "utf-8-sig" else decoder.decode(data).encode()

    def sample(self, count: int) -> list[str]:
        """The first lines. `chunks` will still give them."""
        while sum(chunk.count(b"\n") for chunk in self._kept) < count:
            is_full = sum(map(len, self._kept)) > 2 * LONGEST_LINE
            if is_full or not (chunk := next(self._chunks, b"")):
                break
            self._kept.append(chunk)
        return [*islice(chain.from_iterable(map(lines_in, self._kept)), count)]

    def chunks(self) -> Iterator[bytes]:
        """Whole lines, each with its line break."""
        return chain(self._kept, self._chunks)

    def lines(self) -> Iterator[str]:
        return chain.from_iterable(map(lines_in, self.chunks()))

    def problem(self, index: int, what: str) -> ArenaError:
        shown = "this line"
        if self.path.is_file():  # A pipe cannot be read again.
            with suppress(OSError, ArenaError, StopIteration), self.path.open("rb") as file:
                lines = Source(self.path, file, lambda _: None).lines()
                shown = repr(next(islice(lines, index, None)).strip()[:120])
        return ArenaError(f"{self.path}, line {index + 1}: {shown} {what}")

    def _split(self) -> Iterator[bytes]:
        rest, lines = b"", 0
        for data in self.raw():
            data = rest + data
            # A carriage return at the very end may yet be followed by a line feed.
            end = 1 + max(data.rfind(b"\n"), data.rstrip(b"\r").rfind(b"\r"))
            chunk, rest = _cleaned(data[:end]), data[end:]
            lines += chunk.count(b"\n")
            if len(rest) > LONGEST_LINE:
                raise ArenaError(
                    f"{self.path}, line {lines + 1}: a line may have {size_text(LONGEST_LINE)}. "
                    "Is this a log?"
                )
            if chunk:
                yield chunk
        if last := _cleaned(rest):
            self.cut_line = None if last.endswith(b"\n") else lines
            self.cut_text = last.decode(errors="replace")
            yield last.removesuffix(b"\n") + b"\n"

    def _check_size(self, size: int) -> None:
        if size > MOST_BYTES:
            raise ArenaError(f"{self.path} is over the limit of {size_text(MOST_BYTES)}. Split it.")
