"""All that a job needs to know to run one submission."""

import os
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote_to_bytes

from pydantic import BaseModel

from arena.settings.config import GameSettings
from arena.settings.grading import GradingSettings
from arena_contest.jobs.job import Job


class GradingTask(BaseModel):
    submission: str
    """Its path with %-escapes, since a file's name need not be text."""
    settings: GradingSettings
    game: GameSettings
    sandboxed: bool
    on_cluster: bool
    hidden: list[Path]
    """The teacher's files."""

    @property
    def path(self) -> Path:
        return Path(os.fsdecode(unquote_to_bytes(self.submission)))


@dataclass(frozen=True)
class GradingJob(Job):
    task: str

    def arguments(self) -> list[str]:
        return ["arena_contest.grading.examine", self.task]
