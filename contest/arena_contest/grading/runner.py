"""The course of grading: running each submission that has no record as it is now."""

import asyncio
import hashlib
import json
import os
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from arena.play.progress import Meter, Reporter
from arena.settings.config import Config
from arena.settings.names import file_stem
from arena.system.files import replacing
from arena_contest.grading.record import GradingRecord, stored_record
from arena_contest.grading.submissions import Submission, content_hash
from arena_contest.grading.task import GradingJob, GradingTask
from arena_contest.jobs.blocking import run_to_end
from arena_contest.jobs.cluster import place_for
from arena_contest.jobs.job import PROCESS_BYTES
from arena_contest.jobs.places import Place, Signs
from arena_server.store.spec import Spec

_REFRESH_SECONDS = 0.25


@dataclass
class Runner:
    config: Config
    folder: Path
    """Of the records."""
    hidden: list[Path]
    sandboxed: bool
    cluster: str | None

    def __post_init__(self) -> None:
        self.records: dict[str, GradingRecord] = {}
        self.unfinished: list[str] = []
        """The names that have no record for a reason that is not theirs."""
        settings = self.config.grading
        spec = Spec.of(self.config, settings.game)
        self._common = [
            settings.model_dump(mode="json", exclude={"roster", "rubric", "starter"}),
            settings.starter and content_hash(settings.starter),
            [spec.rules, spec.rules_version, spec.spawn, spec.evil, spec.evil_weights],
            self.sandboxed,
        ]

    def run(self, submissions: list[Submission]) -> None:
        due = {}
        for name, path in submissions:
            if path is not None:
                facts = json.dumps([*self._common, content_hash(path)], sort_keys=True)
                fingerprint = hashlib.sha256(facts.encode()).hexdigest()
                record = stored_record(self._path(name))
                if record and record.fingerprint == fingerprint:
                    self.records[name] = record
                else:
                    due[name] = path, fingerprint
        with closing(Reporter().meter("grading")) as meter:
            if self.records:
                meter.note(f"{len(self.records):,} are unchanged, and keep their results")
            if due:
                run_to_end(lambda stop: self._run_all(due, meter, stop))

    async def _run_all(
        self, due: dict[str, tuple[Path, str]], meter: Meter, stop: asyncio.Event
    ) -> None:
        async with place_for(self.cluster) as place:
            running = {
                asyncio.create_task(self._run_one(place, name, *details, meter, stop))
                for name, details in due.items()
            }
            while running:
                finished, running = await asyncio.wait(running, timeout=_REFRESH_SECONDS)
                for task in finished:
                    task.result()
                done = len(due) - len(running)
                if stop.is_set():
                    await place.stop()
                else:
                    meter.show(done / len(due), f"{done:,}/{len(due):,} submissions")
        if stop.is_set():
            meter.note("Run the same command again to finish what is left.")

    async def _run_one(
        self,
        place: Place,
        name: str,
        path: Path,
        fingerprint: str,
        meter: Meter,
        stop: asyncio.Event,
    ) -> None:
        outcome = await place.run(self._job(path), Signs())
        if outcome.problem is None:
            record = self.records[name] = GradingRecord.model_validate_json(outcome.output)
            record.fingerprint = fingerprint
            with replacing(self._path(name)) as file:
                file.write(record.model_dump_json().encode())
        elif not stop.is_set():
            self.records[name] = GradingRecord(problem=f"arena could not run it: {outcome.problem}")
            self.unfinished.append(name)
            meter.note(f"{name}: {self.records[name].problem}")

    def _job(self, path: Path) -> GradingJob:
        settings = self.config.grading
        game = self.config.games[settings.game]
        if game.evil_weights:
            game = game.model_copy(update={"evil_weights": game.evil_weights.absolute()})
        task = GradingTask(
            submission=quote(os.fsencode(path.absolute())),
            settings=settings,
            game=game,
            sandboxed=self.sandboxed,
            on_cluster=self.cluster is not None,
            hidden=self.hidden,
        )
        return GradingJob(
            task.model_dump_json(exclude_unset=True),
            cores=settings.threads,
            memory=PROCESS_BYTES + settings.threads * settings.memory,
            folder=self.folder,
        )

    def _path(self, name: str) -> Path:
        return self.folder / f"{file_stem(name)}.json"
