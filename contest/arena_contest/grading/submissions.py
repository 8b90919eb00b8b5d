"""Finding the submissions in a folder, and telling when one has changed."""

import hashlib
import os
import unicodedata
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

from arena.errors import ArenaError
from arena.settings.names import MAX_NAME
from arena_contest.roster import Student, owner_of

_LITTER = ("__macosx", "__pycache__", "thumbs.db", "desktop.ini", ".ds_store", ".git")


class Submission(NamedTuple):
    name: str
    path: Path | None
    """None for a student on the roster who handed in nothing."""


def is_litter(name: str) -> bool:
    return name.lower() in _LITTER or name.startswith("._")


def files_in(folder: Path) -> Iterator[Path]:
    """Plain files alone: a link could point at anything that the teacher can read."""
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not is_litter(name))
        for path in (Path(parent, name) for name in sorted(names) if not is_litter(name)):
            if path.is_file() and not path.is_symlink():
                yield path


def content_hash(path: Path) -> str:
    digest = hashlib.sha256()
    for file in files_in(path) if path.is_dir() else [path]:
        digest.update(os.fsencode(file.relative_to(path)))
        with suppress(OSError), file.open("rb") as source:  # Unpacking will say what is wrong.
            digest.update(hashlib.file_digest(source, "sha256").digest())
    return digest.hexdigest()


def _printable(name: str) -> str:
    shown = (c if c.isprintable() or c.isspace() else "\ufffd" for c in name)
    return unicodedata.normalize("NFC", " ".join("".join(shown).split())) or "\ufffd"


def find_submissions(folder: Path, students: list[Student], ours: set[Path]) -> list[Submission]:
    """One for each entry of the folder and each student. `ours` are the teacher's own files."""
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise ArenaError(f"cannot read {folder}: {error.strerror}. Give the folder.") from None
    paths = [
        p for p in paths if not is_litter(p.name) and p.name[0] != "." and p.resolve() not in ours
    ]
    if not paths:
        raise ArenaError(
            f"{folder} is empty. Put a folder, a zip or a file there for each student."
        )
    stems = {path: _printable(path.name if path.is_dir() else path.stem) for path in paths}
    owners = {path: owner_of(stem, students) for path, stem in stems.items()}
    names = {path: owner.name if owner else stems[path] for path, owner in owners.items()}
    handed_in = Counter(names.values())
    found: dict[str, Path | None] = {s.name: None for s in students if s.name not in handed_in}
    for path, name in names.items():
        label = name if handed_in[name] == 1 else f"{name} ({_printable(path.name)})"
        tails = (f" {number}" if number > 1 else "" for number in count(1))
        options = (label[: MAX_NAME - len(tail)].rstrip() + tail for tail in tails)
        found[next(option for option in options if option not in found)] = path
    return sorted(map(Submission._make, found.items()), key=lambda one: one.name.casefold())
