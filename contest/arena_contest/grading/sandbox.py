"""Building and running a submission under bubblewrap.

The submission is held as a tar file. Each start unpacks it inside the sandbox, into memory of a
fixed size, and a build packs a new one. So nothing that a student's code makes is opened outside.
"""

import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import psutil

import arena
import arena_bots
from arena.errors import ArenaError
from arena.settings.grading import GradingSettings
from arena.system.machine import size_text
from arena_bots.programs.child import ChildProcess, family_of
from arena_contest.grading.workplace import Workplace, shell_line

_SYSTEM = ("/usr", "/bin", "/sbin", "/lib", "/lib32", "/lib64")
_SETTINGS = ("alternatives", "ld.so.cache", "localtime", "java*", "python3*")
"""What programs need of /etc."""
_PACKAGES = [Path(str(package.__file__)).parent for package in (arena, arena_bots)]
_UNPACK = 'mkdir /tmp/bot && cd /tmp/bot && tar -xf /submission.tar && exec "$@"'
_FIRST_UID = 1 << 30
_WATCH_SECONDS = 0.2
_ASK_PYTHON = """import json, sys
folders = [p for p in sys.path if p.endswith(("site-packages", "dist-packages"))]
print(json.dumps([sys.executable, [sys.prefix, sys.base_prefix], folders]))"""


class Python(NamedTuple):
    executable: str
    prefixes: list[str]
    packages: list[str]


@cache
def find_python(given: str | None) -> Python:
    try:
        command = [given or sys.executable, "-c", _ASK_PYTHON]
        asked = subprocess.run(command, capture_output=True, check=True, cwd="/", timeout=60)
        return Python(*json.loads(asked.stdout.splitlines()[-1]))
    except (OSError, ValueError, IndexError, subprocess.SubprocessError):
        raise ArenaError(f"{given} is no Python that runs. Check python in [grading].") from None


def _as_root() -> bool:
    return os.geteuid() == 0


@cache
def _flags_of_bwrap() -> str:
    return subprocess.run(["bwrap", "--help"], capture_output=True, text=True).stdout


def _is_within(path: Path, folders: Sequence[Path]) -> bool:
    return any(map(path.is_relative_to, folders))


def _visible(python: Python, hidden: Sequence[Path]) -> Iterator[str]:
    """The arguments that show the system and the interpreter, read-only."""
    wanted = [*map(Path, (*_SYSTEM, *python.prefixes, *python.packages)), *_PACKAGES]
    wanted += [path for pattern in _SETTINGS for path in Path("/etc").glob(pattern)]
    shown: list[Path] = []
    made: set[Path] = set()
    for path in sorted(set(wanted) - {Path("/")}):
        if path.exists() and not _is_within(path, shown):
            shown.append(path)
            for parent in reversed(path.parents[:-1]):  # bwrap would make them private to root.
                yield from () if parent in made else ("--dir", str(parent))
                made.add(parent)
            yield from ("--ro-bind", str(path), str(path))
    link = Path(python.executable)
    while link.is_symlink():  # The way to the interpreter may lead through other folders.
        target = Path(os.path.normpath(link.parent / link.readlink()))
        if not _is_within(link, shown):
            yield from ("--dir", str(link.parent), "--symlink", str(target), str(link))
        link = target
    for path in hidden:  # As when the teacher's files lie in /usr/src.
        for folder in shown:
            if path.exists() and path.is_relative_to(folder.resolve()) and path != folder.resolve():
                inside = str(folder / path.relative_to(folder.resolve()))
                cover = (
                    ("--tmpfs", inside, "--remount-ro")
                    if path.is_dir()
                    else ("--ro-bind", os.devnull)
                )
                yield from (*cover, inside)


class Sandbox(Workplace):
    def __init__(
        self, folder: Path, settings: GradingSettings, scratch: Path, hidden: Sequence[Path]
    ) -> None:
        """`hidden` are the teacher's files, by their real paths."""
        super().__init__(folder, settings)
        self._python = find_python(settings.python)
        self._mounts = list(_visible(self._python, hidden))
        self._image, self._built = scratch / "submission.tar", scratch / "built.tar"
        self._breaches: dict[int, str] = {}
        with tarfile.open(self._image, "w") as image:
            image.add(folder, ".")
        self._image.chmod(0o644)

    def build(self, command: str) -> None:
        self._built.touch()
        self._built.chmod(0o666)
        packing = '"$@" && tar -cf /built.tar .'
        self._run_build(command, ["/bin/sh", "-c", packing, "sh", *shell_line(command)])
        self._built.replace(self._image)

    def start(self, command: Sequence[str] | str, keep: Sequence[int]) -> "subprocess.Popen[bytes]":
        unpacking = ["/bin/sh", "-c", _UNPACK, "sh"]
        process = super().start([*self._walls(), *self._limits(), *unpacking, *command], keep)
        threading.Thread(target=self._watch, args=[process], daemon=True).start()
        return process

    def environment(self) -> dict[str, str]:
        """Not ours, which the sandbox's first process would show to the others."""
        python, threads = self._python, str(self._settings.threads)
        own = [] if self._settings.python else [str(package.parent) for package in _PACKAGES]
        return {
            "PATH": f"{Path(python.executable).parent}:/usr/local/bin:/usr/bin:/bin",
            "PYTHONPATH": os.pathsep.join(dict.fromkeys(own + python.packages)),
            "HOME": "/tmp",
            "LANG": "C.UTF-8",
            # Numerical libraries would start a thread for each core, past the limit on processes.
            "OMP_NUM_THREADS": threads,
            "OPENBLAS_NUM_THREADS": threads,
        }

    def main(self, family: list[psutil.Process]) -> psutil.Process | None:
        with suppress(psutil.Error):
            return next((member for member in family if member.name() != "bwrap"), None)
        return None

    def breach(self, pid: int) -> str | None:
        return self._breaches.get(pid)

    def _walls(self) -> list[str]:
        words = [str(shutil.which("bwrap")), "--die-with-parent"]
        words += [f"--unshare-{what}" for what in ("net", "pid", "ipc", "uts", "cgroup-try")]
        if not _as_root():
            words += ["--unshare-user", *["--disable-userns"] * ("-userns" in _flags_of_bwrap())]
        words += ["--proc", "/proc", "--dev", "/dev"]
        for folder in ("/tmp", "/dev/shm"):
            words += ["--perms", "1777", "--size", str(int(self._settings.disk)), "--tmpfs", folder]
        words += [*self._mounts, "--ro-bind", str(self._image), "/submission.tar"]
        if self._built.exists():
            words += ["--bind", str(self._built), "/built.tar"]
        return [*words, "--remount-ro", "/dev", "--remount-ro", "/", "--chdir", "/"]

    def _limits(self) -> list[str]:
        settings, words = self._settings, []
        if _as_root():  # No limit on processes binds root. A user of its own counts for itself.
            user = _FIRST_UID + os.getpid()
            words += ["setpriv", f"--reuid={user}", f"--regid={user}", "--clear-groups"]
        largest_file = 2 * int(settings.disk) + (1 << 20)
        words += ["prlimit", f"--data={int(settings.memory)}", f"--nproc={settings.processes + 1}"]
        return [*words, f"--fsize={largest_file}", "--core=0", "--"]

    def _watch(self, process: "subprocess.Popen[bytes]") -> None:
        """The kernel limits each process's own memory. This limits the sum, and what they share."""
        limit = self._settings.memory
        while process.poll() is None:
            time.sleep(_WATCH_SECONDS)
            family = family_of(process.pid)
            if _memory(family, exact=False) > limit and _memory(family, exact=True) > limit:
                self._breaches[process.pid] = f"over {size_text(limit)} of memory"
                process.kill()


def _memory(family: list[psutil.Process], exact: bool) -> int:
    """The exact sum is slow to take, and counts a shared page once."""
    total = 0
    for member in family:
        with suppress(psutil.Error):
            resident = member.memory_info().rss
            with suppress(psutil.AccessDenied):
                resident = member.memory_full_info().pss if exact else resident
            total += resident
    return total


def _obstacle(settings: GradingSettings) -> str | None:
    if sys.platform != "linux":
        return "bubblewrap runs only on Linux"
    if not shutil.which("bwrap"):
        return "bubblewrap is not installed (apt install bubblewrap)"
    if "--size" not in _flags_of_bwrap():
        return "this bubblewrap is older than 0.7, and cannot limit disk space"
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(scratch, "empty")).mkdir()
        roomy = GradingSettings(python=settings.python)
        sandbox = Sandbox(folder, roomy, Path(scratch), [])
        child = ChildProcess(
            sandbox, [find_python(settings.python).executable, "-c", "import json"]
        )
        status = child.wait(60)
        child.end()
    said = child.tail().partition("\n")[2].strip()
    return None if status == 0 else f"a trial of it failed: {said}"


def check_sandbox(settings: GradingSettings) -> None:
    if obstacle := _obstacle(settings):
        raise ArenaError(
            f"there is no sandbox here, since {obstacle}. To run the submissions with all your "
            "own rights, add --no-sandbox."
        )
