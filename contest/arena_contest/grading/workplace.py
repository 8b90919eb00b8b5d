"""Where a submission is built and run, when there is no sandbox."""

import os
from pathlib import Path

from arena.errors import ArenaError
from arena.settings.grading import GradingSettings
from arena_bots.programs.child import ChildProcess, Launcher


class Workplace(Launcher):
    isolates = True

    def __init__(self, folder: Path, settings: GradingSettings) -> None:
        """`folder` is a copy of the submission."""
        self.folder, self._settings = folder, settings

    def build(self, command: str) -> None:
        shell = ["cmd", "/c", f"({command}) 1>&2"] if os.name == "nt" else shell_line(command)
        self._run_build(command, shell)

    def _run_build(self, command: str, words: list[str]) -> None:
        child, limit = ChildProcess(self, words), self._settings.build_seconds
        try:
            child.close_input()
            status = child.wait(limit)
            how = (
                f"took over {limit:g} s (build_seconds)" if status is None else child.how_it_left()
            )
        finally:
            child.end()
        if status != 0:
            raise ArenaError(f"its build, `{command}`, {how}.\n{child.tail()}".rstrip())


def shell_line(command: str) -> list[str]:
    """All that it prints goes to standard error, whose end is kept."""
    return ["/bin/sh", "-c", f"exec >&2\n{command}"]
