"""Reading text files however an editor or a shell saved them."""

import codecs
from pathlib import Path

from arena.errors import ArenaError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data[1:2] == b"\0" and data[:1] != b"\0":
        return "utf-16-le"
    if data[:1] == b"\0" and data[1:2] not in (b"", b"\0"):
        return "utf-16-be"
    return "utf-8-sig"


def decode(data: bytes, source: object, *, strict: bool = True) -> str:
    """UTF-8 or UTF-16 as text, with plain line ends.

    A legacy code page cannot be told from the bytes. It is refused, unless the caller reads only
    ASCII from the text and turns `strict` off.
    """
    try:
        text = data.decode(encoding_of(data), "strict" if strict else "replace")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ArenaError(f"{source}, line {line}: this is not UTF-8. Save it as UTF-8.") from None
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_text(path: Path, *, strict: bool = True) -> str:
    try:
        return decode(path.read_bytes(), path, strict=strict)
    except OSError as error:
        raise ArenaError(f"cannot read {path}: {error.strerror}. Check the path.") from None


def counted(count: int, things: str) -> str:
    """As in "1,000 games" and "1 game"."""
    return f"{count:,} {things.removesuffix('s') if count == 1 else things}"
