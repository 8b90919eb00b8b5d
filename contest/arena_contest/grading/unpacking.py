"""Making a copy of a submission, with its bot's file where the settings expect it."""

import re
import shutil
import zipfile
import zlib
from contextlib import suppress
from os.path import commonpath
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import IO

from arena.errors import ArenaError
from arena.settings.grading import GradingSettings
from arena.settings.specs import split_policy
from arena.system.machine import size_text
from arena_contest.grading.submissions import files_in, is_litter

_MOST_FILES = 20_000
_UTF8_NAMES = 0x800
_OTHER_ARCHIVES = (".rar", ".7z", ".tar", ".gz", ".tgz", ".bz2", ".xz")
_KNOWN_BOT = re.compile(
    rb"^(?:def (choose|get_action)|class (IntelligentAgent|PlayerAI))\b", re.MULTILINE
)


class _Copier:
    """Counts the bytes that really come, since a zip may lie about its sizes."""

    def __init__(self, target: Path, limit: int) -> None:
        self._target, self._limit = target, limit
        self._bytes = self._files = 0

    def add(self, name: PurePosixPath | Path, source: IO[bytes]) -> None:
        self._files += 1
        if self._files > _MOST_FILES:
            raise ArenaError(f"it has over {_MOST_FILES:,} files.")
        (path := self._target / name).parent.mkdir(parents=True, exist_ok=True)
        with path.open("wb") as copy:
            while block := source.read(1 << 20):
                self._bytes += len(block)
                if self._bytes > self._limit:
                    raise ArenaError(f"it unpacks to over {size_text(self._limit)} (disk).")
                copy.write(block)
        path.chmod(0o755)  # A zip from Windows marks nothing as executable.


def _member_path(member: zipfile.ZipInfo) -> PurePosixPath:
    name = member.filename
    if not member.flag_bits & _UTF8_NAMES:
        with suppress(UnicodeError):  # macOS writes UTF-8, and does not say so.
            name = name.encode("cp437").decode()
    path = PurePosixPath(name.replace("\\", "/"))
    if path.is_absolute() or ".." in path.parts or PureWindowsPath(name).drive:
        raise ArenaError(f"its zip would unpack {name!r:.100} outside its folder.")
    return path


def _copy(path: Path, target: Path, limit: int) -> None:
    copier = _Copier(target, limit)
    files = list(files_in(path)) if path.is_dir() else [path]
    suffix = files[0].suffix.lower() if len(files) == 1 else ""
    if suffix in _OTHER_ARCHIVES:
        raise ArenaError(f"{files[0].name} is no zip. Unpack it, or ask for a zip.")
    if suffix != ".zip":
        for file in files:
            with file.open("rb") as source:
                copier.add(file.relative_to(path if path.is_dir() else path.parent), source)
        return
    try:
        with zipfile.ZipFile(files[0]) as archive:
            for member in archive.infolist():
                name, is_folder = _member_path(member), member.filename.endswith(("/", "\\"))
                if not is_folder and not any(map(is_litter, name.parts)):
                    with archive.open(member) as packed:
                        copier.add(name, packed)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, UnicodeError) as error:
        raise ArenaError(f"its zip cannot be read: {error}.") from None


def _shallowest(paths: list[Path], what: str, copy: Path) -> Path:
    depth = min(len(path.parts) for path in paths)
    first, *others = [path for path in paths if len(path.parts) == depth]
    if others:
        both = " and ".join(str(path.relative_to(copy)) for path in (first, others[0]))
        raise ArenaError(f"{both} may each be {what}.")
    return first


def _known_policy(files: list[Path], copy: Path) -> tuple[Path, str]:
    """With no `policy` or `exec`, a bot is found by the usual names."""
    names = {f: _KNOWN_BOT.search(f.read_bytes()) for f in files if f.suffix.lower() == ".py"}
    bots = {file: (found[1] or found[2]).decode() for file, found in names.items() if found}
    if not bots:
        raise ArenaError(
            "it has no choose, get_action, IntelligentAgent or PlayerAI. For any other bot, set "
            "policy or exec in [grading]."
        )
    file = _shallowest(list(bots), "the bot", copy)
    return file.rename(file.with_suffix(".py")), bots[file]


def _place(wanted: Path, files: list[Path], copy: Path) -> Path | None:
    """The folder in which `wanted` is the student's file, which gets that very name."""
    ending = [part.casefold() for part in wanted.parts]
    named = [f for f in files if [p.casefold() for p in f.parts[-len(ending) :]] == ending]
    exact = [file for file in named if file.name == wanted.name]
    if named:
        file = _shallowest(exact or named, str(wanted), copy)
        root = file.parents[len(ending) - 1]
    elif len(files) == 1 and files[0].suffix.lower() == wanted.suffix.lower():
        file, root = files[0], files[0].parent
    else:
        return None
    (root / wanted).parent.mkdir(parents=True, exist_ok=True)
    file.rename(root / wanted)
    return root


def _named_files(settings: GradingSettings) -> list[Path]:
    """Those that the commands mention, and that the starter does not bring."""
    words = re.findall(r"(?<!\S)[\w./-]+\.\w+(?!\S)", f"{settings.build or ''} {settings.exec}")
    words += ["Makefile"] if re.search(r"\bmake\b", settings.build or "") else []
    inside = [Path(word) for word in words if not word.startswith(("/", ".."))]
    return [
        path for path in inside if not (settings.starter and (settings.starter / path).exists())
    ]


def _lay_over(starter: Path, root: Path, own: Path | None) -> None:
    for file in files_in(starter):
        if (target := root / file.relative_to(starter)) != own:
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, target)
            target.chmod(0o755)


def unpack(path: Path, copy: Path, settings: GradingSettings) -> tuple[Path, str | None]:
    """Return the folder to start in, and the policy that is in it, if the bot is one."""
    try:
        return _unpack(path, copy, settings)
    except OSError as error:
        raise ArenaError(f"it cannot be unpacked: {error.strerror or error}.") from None


def _unpack(path: Path, copy: Path, settings: GradingSettings) -> tuple[Path, str | None]:
    _copy(path, copy, settings.disk)
    if not (files := list(files_in(copy))):
        raise ArenaError("it holds no files.")
    own, policy = None, settings.policy
    if policy:
        wanted, _ = split_policy(policy)
        if not (root := _place(wanted, files, copy)):
            listed = ", ".join(str(file.relative_to(copy)) for file in files[:8])
            raise ArenaError(f"it has no {wanted}, but {listed}{', ...' * (len(files) > 8)}.")
        own = root / wanted
    elif settings.exec:
        roots = (_place(wanted, files, copy) for wanted in _named_files(settings))
        root = next(filter(None, roots), None) or Path(commonpath([f.parent for f in files]))
    else:
        own, name = _known_policy(files, copy)
        root, policy = own.parent, f"{own.name}:{name}"
    if settings.starter:
        _lay_over(settings.starter, root, own)
    return root, policy
