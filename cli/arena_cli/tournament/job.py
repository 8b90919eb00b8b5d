"""One entrant as a process of its own. The same code runs it here and on a cluster's worker."""

import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from arena.errors import ArenaError
from arena.settings.bot import BotSettings, flag
from arena.system.files import claiming
from arena_bots.options import stored_header
from arena_cli.stopping import LIFELINE, SAVE_SECONDS

_POLL_SECONDS = 0.2


@dataclass(frozen=True)
class Job:
    settings: BotSettings
    episodes_before: int
    """What the weight file had learned before this entrant first started."""
    flags: tuple[str, ...]
    token: str
    folder: Path
    memory: int


class Gate:
    """Lets jobs in while there are cores and memory for them, and always lets in one."""

    def __init__(self, cores: int, memory: int) -> None:
        self._cores, self._memory = cores, memory
        self._inside: list[Job] = []
        self._changed = threading.Condition()

    def _fits(self, job: Job) -> bool:
        jobs = [*self._inside, job]
        cores, memory = sum(j.settings.threads for j in jobs), sum(j.memory for j in jobs)
        return len(jobs) == 1 or (cores <= self._cores and memory <= self._memory)

    @contextmanager
    def admit(self, job: Job) -> Iterator[None]:
        with self._changed:
            self._changed.wait_for(lambda: self._fits(job))
            self._inside.append(job)
        try:
            yield
        finally:
            with self._changed:
                self._inside.remove(job)
                self._changed.notify_all()


def _remaining(job: Job) -> BotSettings:
    """The settings less what the weight file shows to be done."""
    settings = job.settings
    for path in filter(None, (settings.weights, settings.log)):
        path.parent.mkdir(parents=True, exist_ok=True)
    if settings.weights is None or settings.episodes == 0:
        return settings
    # The process of a worker that died may still be saving.
    with claiming(settings.weights, SAVE_SECONDS):
        header = stored_header(settings)
    if header is None or header.episodes <= job.episodes_before:
        return settings
    done = header.episodes - job.episodes_before
    left = None if settings.episodes is None else max(0, settings.episodes - done)
    # The file has the schedule, with its steps fixed for the whole budget.
    return settings.model_copy(update={"episodes": left, "alpha": None})


def _arguments(settings: BotSettings) -> Iterator[str]:
    for key, value in settings.given().items():
        if isinstance(value, bool):
            yield flag(key if value else f"no_{key}")
        else:
            yield f"{flag(key)}={value}"


def _wait(process: "subprocess.Popen[bytes]", stop: Callable[[], bool]) -> int:
    family: set[psutil.Process] = set()
    try:
        while not stop():
            with suppress(psutil.Error):
                family.update(psutil.Process(process.pid).children(recursive=True))
            with suppress(subprocess.TimeoutExpired):
                return process.wait(_POLL_SECONDS)
        if process.stdin:
            process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            process.wait(SAVE_SECONDS)
    finally:
        process.kill()
        for member in family:  # A bot that crashed had no chance to end its own programs.
            with suppress(psutil.Error):
                member.kill()
    return process.wait()


def run_job(job: Job, gate: Gate, stop: Callable[[], bool]) -> str | None:
    """Play an entrant to its end, or until `stop()`. Return what went wrong, if anything did."""
    with gate.admit(job), tempfile.TemporaryFile() as errors:
        if stop():
            return "it was stopped before it began."
        inherited = {key: value for key, value in os.environ.items() if key != "ARENA_TLS_CA"}
        try:
            command = [sys.executable, "-P", "-m", "arena_cli", "bot", *_arguments(_remaining(job))]
            process = subprocess.Popen(
                [*command, *job.flags],
                cwd=job.folder if job.folder.is_dir() else None,
                env=inherited | {"ARENA_TOKEN": job.token, LIFELINE: "1"},
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=errors,
                start_new_session=True,
            )
        except (ArenaError, OSError) as error:
            return str(error)
        with process:
            status = _wait(process, stop)
        if status == 0:
            return None
        errors.seek(max(0, errors.seek(0, os.SEEK_END) - 6000))
        text = errors.read().decode(errors="replace")
    _, found, message = f"\n{text}".partition("\nerror: ")
    if found:
        return message.strip()
    how = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
    return "\n".join([f"its process {how}.", *text.splitlines()[-12:]])
