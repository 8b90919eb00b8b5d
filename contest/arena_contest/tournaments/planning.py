"""Turning entrants into jobs, less whatever an earlier attempt got done."""

import shutil
import sqlite3
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from arena.errors import ArenaError
from arena.settings.bot import BotSettings
from arena.settings.config import Config
from arena.system.files import replacing
from arena_bots.options import Request, is_td, shape_of
from arena_contest.jobs.job import PROCESS_BYTES
from arena_contest.tournaments.entrants import Entrant
from arena_contest.tournaments.job import EntrantJob
from arena_contest.tournaments.journal import Attempt, Journal, fingerprint
from arena_server.store import runs
from arena_server.store.tokens import digest


@dataclass
class PlannedEntrant:
    entrant: Entrant
    game: str
    attempt: Attempt
    job: EntrantJob | None
    """None when the entrant is finished already."""
    hurry: bool = False
    """Its ranked run is under way, and waits only for the grace period."""
    has_failed: bool = False
    """It may have a result all the same, with games that its failures forfeited."""


@dataclass(frozen=True)
class Planner:
    config: Config
    settings: dict[str, int]
    journal: Journal
    folder: Path
    flags: tuple[str, ...]
    environment: dict[str, str]
    fresh: bool

    def plan(self, db: sqlite3.Connection, entrant: Entrant, token: str) -> PlannedEntrant:
        origin, copy = entrant.origin, entrant.settings.weights
        if origin and copy and origin.is_file() and not copy.exists():
            with origin.open("rb") as source, replacing(copy) as target:
                shutil.copyfileobj(source, target)
        full, episodes, memory = self._survey(entrant.settings)
        game = full.game if full.game in self.settings else "2048"
        setting = self.settings[str(game)]
        if entrant.ranked:
            runs.make_current(db, setting)
        key = fingerprint(entrant, setting, self.config.server.seed)
        attempt = self.journal.find(key)
        # Nothing shows whether a user's program or weight file has changed since.
        own = not full.kind or (full.weights and full.plays_only)
        if attempt is None or self.fresh or (own and attempt.done and not self.journal.interrupted):
            attempt = self.journal.begin(key, entrant.name, runs.last_id(db), episodes)
        ranked = runs.find(db, entrant.name, digest(attempt.run_key))
        state = ranked["state"] if ranked else None
        # The leaderboard shows a name's latest run, which may since have had other settings.
        outdated = ranked and runs.has_later_result(db, ranked["id"])
        if (state == "complete" and not outdated) or (attempt.done and not entrant.ranked):
            attempt.done = True
            return PlannedEntrant(entrant, str(game), attempt, None)
        attempt.done = False
        if state == "abandoned" or outdated:
            attempt.renew_key()

        settings = entrant.settings
        if is_td(full) and full.episodes != 0:
            data = self.config.server.data.resolve()
            log = data / "logs" / f"{attempt.stem}.csv"
            files = BotSettings(weights=attempt.weights(data), log=log)
            settings = settings.over(files, BotSettings(episodes=full.episodes))
            if settings.minutes and settings.weights and settings.weights.exists():
                used = runs.training_seconds(db, setting, entrant.name, attempt.after_run) / 60
                over = state is not None or used >= settings.minutes
                left = (
                    BotSettings(episodes=0)
                    if over
                    else BotSettings(minutes=settings.minutes - used)
                )
                settings = left.over(settings)
        flags = (*self.flags, f"--run-key={attempt.run_key}" if entrant.ranked else "--no-ranked")
        job = EntrantJob(
            settings,
            attempt.episodes_before,
            flags,
            cores=settings.threads,
            memory=memory,
            folder=self.folder,
            environment=self.environment | {"ARENA_TOKEN": token},
            idle_seconds=self.config.server.idle_seconds,
        )
        return PlannedEntrant(entrant, str(game), attempt, job, state == "running" and not outdated)

    def _survey(self, given: BotSettings) -> tuple[BotSettings, int, int]:
        """The full settings, the episodes in the weight file, and the memory needed.

        If they cannot be had, the entrant's own process will say why.
        """
        with suppress(ArenaError):
            request = Request(given)
            game, header = self.config.game(request.game), request.header
            full = request.resolve(game)
            size = shape_of(full, game).size(full.coherence) if is_td(full) else 0
            return full, header.episodes if header else 0, size + PROCESS_BYTES
        return given, 0, PROCESS_BYTES
