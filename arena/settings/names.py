"""Names of bots and games: any script, and always plain text."""

import hashlib
import os
import re
import unicodedata

from arena.errors import ArenaError

MAX_NAME = 64
_JOINERS = "\u200c\u200d"
"""Invisible, but part of the spelling in Persian, in Indic scripts and in emoji."""


def checked_name(name: str) -> str:
    """The name in its one normal form, so that two spellings of it are the same name."""
    if len(name) <= 4 * MAX_NAME:
        name = unicodedata.normalize("NFC", name).strip()
    if not 1 <= len(name) <= MAX_NAME or not name.strip(_JOINERS):
        raise ArenaError(f"a name has 1 to {MAX_NAME} characters, not {len(name)}. Choose another.")
    for character in name:
        kind = unicodedata.category(character)
        if kind in ("Cc", "Cf", "Cs", "Zl", "Zp") and character not in _JOINERS:
            raise ArenaError(
                f"the name {name!r} has the control character U+{ord(character):04X}. Remove it."
            )
    return name


def file_stem(name: str) -> str:
    """A file name that is safe on every system, and differs for different names."""
    safe = re.sub(r"[^\w-]+", "_", name).strip("-")[:40]
    try:
        os.fsencode(safe)
    except UnicodeEncodeError:  # The locale has no such letters.
        safe = re.sub(r"[^\w-]+", "_", safe, flags=re.ASCII)
    reserved = re.fullmatch(r"con|prn|aux|nul|com\d|lpt\d", safe)
    if safe == name == name.lower() and not reserved:
        return safe
    return f"{safe}.{hashlib.sha256(name.encode()).hexdigest()[:8]}".lstrip(".")
