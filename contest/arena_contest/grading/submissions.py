"""From a download and a roster to a row for each student and each submission."""

import shutil
import sys
import unicodedata
import zipfile
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import NamedTuple

from arena.errors import ArenaError
from arena.settings.names import MAX_NAME
from arena_contest.grading.archives import Copier, bare_name, is_archive
from arena_contest.grading.downloads import Author, Bundle, System, is_of_a_system, recognise
from arena_contest.grading.files import (
    Piece,
    is_folder,
    is_litter,
    is_plain_file,
    is_report,
    pieces_hash,
)
from arena_contest.grading.owners import Clue, Directory, Match, match_of
from arena_contest.roster import Student


@dataclass
class Submission:
    name: str
    bundle: Bundle | None
    """None for a student to whom nothing is credited. The members of a group share one."""
    student: Student | None = None
    ids: list[str] = field(default_factory=list)
    reason: str = ""
    """Why it is this student's, or nobody's."""
    doubt: str | None = None
    """What the teacher has to settle."""
    late: bool = False

    @property
    def files(self) -> list[str]:
        return [printable(piece.path.name) for piece in self.bundle.pieces] if self.bundle else []


class _Claim(NamedTuple):
    """A bundle, and whose it is said to be."""

    bundle: Bundle
    name: str
    ids: list[str]
    match: Match


def printable(name: str) -> str:
    shown = (c if c.isprintable() or c.isspace() else "\ufffd" for c in name)
    return unicodedata.normalize("NFC", " ".join("".join(shown).split())) or "\ufffd"


def _stem(path: Path) -> str:
    return printable(path.name if is_folder(path) else bare_name(path))


def entries_of(folder: Path, ours: set[Path]) -> list[Path]:
    """`ours` are the teacher's own files."""
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise ArenaError(
            f"cannot read {folder}: {error.strerror}. Give the folder, or add --one."
        ) from None
    seen = (path for path in paths if not is_litter(path.name) and path.name[0] != ".")
    return [path for path in seen if path.resolve() not in ours]


def _unpacked(archive: Path, scratch: Path) -> Path:
    folder = scratch / "download"
    try:
        Copier(shutil.disk_usage(scratch).free, sys.maxsize).unpack(archive, folder)
    except (OSError, ArenaError) as error:
        why = getattr(error, "strerror", None) or str(error).rstrip(".")
        raise ArenaError(f"cannot unpack {archive}: {why}. Check it and the free space.") from None
    return folder


def _is_download(path: Path) -> bool:
    if is_plain_file(path) and path.suffix.lower() == ".zip" and not is_of_a_system(path.name):
        with suppress(OSError, ValueError, RuntimeError, zipfile.BadZipFile):
            with zipfile.ZipFile(path) as archive:
                names = archive.namelist()
            return any(is_of_a_system(part) for name in names for part in name.split("/")[:2])
    return False


def _download(path: Path, directory: Directory, ours: set[Path], scratch: Path) -> list[Path]:
    """Its entries, from within any zip and folder that only wrap it."""
    is_packed = path.is_file() and is_archive(path)
    entries = entries_of(_unpacked(path, scratch) if is_packed else path, ours)
    if not is_packed and len(entries) == 1 and _is_download(entries[0]):
        return _download(entries[0], directory, ours, scratch)
    if len(entries) == 1 and is_folder(wrapper := entries[0]):
        is_a_students = recognise(entries, directory)[0] or directory.clues_in(_stem(wrapper))
        inner = entries_of(wrapper, ours)
        is_a_class = recognise(inner, directory)[0] or (
            is_packed
            and (
                wrapper.name in (bare_name(path), "submissions")
                or any(directory.clues_in(_stem(entry)) for entry in inner)
            )
        )
        entries = inner if is_a_class and not is_a_students else entries
    if not entries:
        raise ArenaError(f"{path} is empty. Put a folder, a zip or a file there for each student.")
    return entries


class _Matcher:
    """Matches the authors that a course system names."""

    def __init__(self, system: System, bundles: list[Bundle], directory: Directory) -> None:
        self._system, self._directory = system, directory
        ids = (one for bundle in bundles for author in bundle.authors for one in author.ids)
        self._has_its_ids = directory.has(system.heads) and (
            directory.has(system.sign) or any(directory.in_column(system.heads, i) for i in ids)
        )

    def _with_id(self, one: str) -> list[Student]:
        if self._has_its_ids:
            return self._directory.in_column(self._system.heads, one)
        return [] if self._system.has_own_numbers else self._directory.named(one)

    def match(self, author: Author, bundle: Bundle) -> Match:
        directory, system = self._directory, self._system.name
        if directory.is_section(author.name):
            return Match(None, f"{author.name!r} is a group, and no student")
        by_id = [Clue(f"the {system} id {one}", self._with_id(one)) for one in author.ids]
        by_id = [clue for clue in by_id if clue.students]
        by_name = directory.clues_in(printable(author.name), in_any_order=True)
        if by_id or not self._has_its_ids:
            in_files = (clue for p in bundle.pieces for clue in directory.clues_in(_stem(p.path)))
            return match_of(by_id + by_name or list(in_files))
        stranger = f"the {system} id {' or '.join(author.ids)} is not on the roster"
        namesakes = tuple(student for clue in by_name for student in clue.students)
        if namesakes and not any(directory.has_cell(one, self._system.heads) for one in namesakes):
            return match_of(by_name)
        others = "".join(f", but the name is that of {one.name}" for one in namesakes[:1])
        return Match(None, stranger + others, namesakes)


def _unused(label: str, taken: set[str]) -> str:
    tails = (f" {number}" if number > 1 else "" for number in count(1))
    options = (label[: MAX_NAME - len(tail)].rstrip() + tail for tail in tails)
    taken.add(name := next(option for option in options if option not in taken))
    return name


def _plain_claims(entries: list[Path], directory: Directory, keys: set[str]) -> list[_Claim]:
    """A file or a folder each. A report joins the work of the same student."""
    claims, works = [], defaultdict[Student | str, list[Bundle]](list)
    for path in sorted(entries, key=lambda path: is_report(path) and not is_folder(path)):
        match = match_of(directory.clues_in(stem := _stem(path)))
        own = works[match.owner or stem]
        if is_report(path) and not is_folder(path) and own:
            own[0].pieces.append(Piece.of(path))
            continue
        own.append(Bundle(_unused(stem, keys), [], [Piece.of(path)], [path]))
        claims.append(_Claim(own[-1], stem, [], match))
    return claims


def _is_late(bundle: Bundle, due: datetime | None) -> bool:
    """`due` overrules the system where the time is known. One with no zone is in that of `due`."""
    if due and bundle.time:
        return bundle.time.replace(tzinfo=bundle.time.tzinfo or due.tzinfo) > due
    return bundle.late


def _name_apart(rows: list[Submission]) -> None:
    """The roster's students keep their names."""
    taken = {row.name for row in rows if row.student}
    repeated = Counter(row.name for row in rows)
    for row in (row for row in rows if not row.student):
        mark = [*row.ids, *row.files, "no files"][0]
        label = row.name if repeated[row.name] == 1 else f"{row.name} ({mark})"
        row.name = _unused(label, taken)


def _claims(path: Path, entries: list[Path], directory: Directory) -> list[_Claim]:
    system, bundles = recognise(entries, directory)
    claims: list[_Claim] = []
    if system:
        print(f"{path}: a download from {system.name}", file=sys.stderr)
        matcher = _Matcher(system, bundles, directory)
        for bundle in bundles:
            for author in bundle.authors:
                name = printable(author.name or "".join(author.ids[:1]) or bundle.key)
                claims.append(_Claim(bundle, name, [*author.ids], matcher.match(author, bundle)))
    known = {entry for bundle in bundles for entry in bundle.entries}
    others = [entry for entry in entries if entry not in known]
    return claims + _plain_claims(others, directory, {bundle.key for bundle in bundles})


def _rivals(claims: list[_Claim]) -> dict[Student, list[str]]:
    """The students with several submissions. A team's members may each hand in the same."""
    owned = defaultdict(list)
    for claim in claims:
        owned[claim.match.owner].append(claim.bundle)
    return {
        owner: [printable(bundle.entries[0].name) for bundle in bundles]
        for owner, bundles in owned.items()
        if owner and len(bundles) > 1 and len({pieces_hash(one.pieces) for one in bundles}) > 1
    }


def find_submissions(
    path: Path, students: list[Student], ours: set[Path], scratch: Path, due: datetime | None = None
) -> list[Submission]:
    """It says which system it recognised. A download that is a zip is unpacked into `scratch`."""
    directory = Directory(students)
    claims = _claims(path, _download(path, directory, ours, scratch), directory)
    rivals = _rivals(claims)
    rows = {student: Submission(student.name, None, student, student.ids) for student in students}
    nobodys = []
    for bundle, name, ids, (owner, reason, suspects) in claims:
        if owner and owner in rivals:
            reason = f"{' and '.join(rivals[owner])} are each {owner.name}'s"
            suspects, owner = (owner,), None
        reason = ", ".join(filter(None, (reason if students else "", bundle.remark)))
        row = Submission(name, bundle, owner, ids, reason, late=_is_late(bundle, due))
        if owner:
            row.name, row.ids, row.late = owner.name, owner.ids, row.late or owner.late
            rows[owner] = row
        else:
            row.ids = [] if students else ids  # No row but a student's own has a student's id.
            row.doubt = f"it is credited to no one: {reason}." if suspects else None
            nobodys.append((row, suspects))
    for row, suspects in nobodys:
        for missing in (rows[student] for student in suspects if not rows[student].bundle):
            missing.doubt = f"{' '.join(row.files[:1])} may be this student's, but {row.doubt}"
    found = [*rows.values(), *(row for row, _ in nobodys)]
    _name_apart(found)
    return sorted(found, key=lambda one: one.name.casefold())


def one_submission(path: Path, output: Path) -> Submission:
    """The whole of `path`, but for the grades if they are written within it."""
    if not path.exists():
        raise ArenaError(f"there is no {path}. Give the submission.")
    pieces = [Piece.of(real := path.resolve())]
    if real.is_dir() and output.resolve().parent == real:
        pieces = [Piece.of(one, one.name) for one in entries_of(real, {output.resolve()})]
    return Submission("submission", Bundle("submission", [], pieces))
