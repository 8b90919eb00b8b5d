"""Playing each trained entrant, frozen, against each evil player, a job for each pair."""

import asyncio
import hashlib
import json
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from arena.errors import ArenaError
from arena.network.header import read_header
from arena.settings.config import Config
from arena.settings.evils import EvilSettings
from arena.settings.specs import split_policy
from arena_bots.programs.evil import against
from arena_contest.jobs.job import PROCESS_BYTES
from arena_contest.jobs.places import Place, Signs
from arena_contest.tournaments.cell import CellJob, CellTask
from arena_contest.tournaments.entrants import Entrant
from arena_contest.tournaments.planning import PlannedEntrant
from arena_server.cross_table import Cell, CellFiles

_IMPORT = re.compile(rb"^\s*(?:from|import) +(\w+)", re.MULTILINE)


def check_evils(config: Config, entrants: list[Entrant], folder: Path) -> None:
    """Before the entrants train, and not after."""
    for evil in config.evils:
        try:
            weights = against(evil, config.game("2048"), folder).evil_weights
            if weights and all(weights != entrant.settings.weights for entrant in entrants):
                read_header(weights)
        except ArenaError as error:
            raise ArenaError(f"the evil player {evil.name!r}: {error}") from None


def _versions(evil: EvilSettings, folder: Path) -> dict[str, tuple[int, int]]:
    """The size and time of each file that its settings name, or that those import beside them."""
    words = re.split(r"""[\s="']+""", evil.exec or "")
    names = [evil.weights, evil.policy and split_policy(evil.policy)[0], *words]
    due = [folder / Path(name).expanduser() for name in names if name]
    found: dict[str, tuple[int, int]] = {}
    for path in due:
        with suppress(OSError):
            if path.is_file() and str(path) not in found:
                found[str(path)] = path.stat().st_size, path.stat().st_mtime_ns
                modules = _IMPORT.findall(path.read_bytes()) if path.suffix == ".py" else []
                due += [path.with_name(f"{module.decode()}.py") for module in modules]
    return found


def _job(plan: PlannedEntrant, evil: EvilSettings, config: Config, folder: Path) -> CellJob:
    given = plan.entrant.settings
    task = CellTask(
        bot=plan.trained.frozen(),
        has_trained=not given.plays_only,
        evil=evil,
        game_name=plan.game,
        game=config.games[plan.game],
        seed=config.server.seed,
    )
    memory = plan.memory + PROCESS_BYTES
    if evil.weights:
        with suppress(ArenaError):  # The job will say why.
            memory += read_header(folder / evil.weights.expanduser()).shape.size()
    text = task.model_dump_json(exclude_unset=True)
    return CellJob(text, cores=given.threads, memory=memory, folder=folder)


async def play_cross_table(
    plans: list[PlannedEntrant],
    config: Config,
    folder: Path,
    place: Place,
    note: Callable[[str], None],
) -> None:
    """An entrant whose cell fails is marked in its plan."""
    files, due = CellFiles(config.server.data), {}
    for evil in config.evils:
        facts = [evil.model_dump(mode="json"), _versions(evil, folder)]
        for plan in plans:
            if plan.attempt.done and plan.entrant.ranked and evil.game in (None, plan.game):
                text = json.dumps([*facts, plan.attempt.run_key], sort_keys=True)
                due[hashlib.sha256(text.encode()).hexdigest()[:24]] = plan, evil
    files.make_current(list(due))

    async def play(key: str, plan: PlannedEntrant, evil: EvilSettings) -> None:
        pair = f"{plan.entrant.name} against {evil.name}"
        if not (cell := files.find(key)) or not cell.evil_started:
            outcome = await place.run(_job(plan, evil, config, folder), Signs())
            if outcome.problem:
                if not outcome.was_stopped:
                    plan.has_failed = True
                    note(f"{pair} failed: {outcome.problem}")
                return
            # A bot in that process may have printed too.
            files.save(key, cell := Cell.model_validate_json(outcome.output.splitlines()[-1]))
            note(f"{pair}: mean {cell.stats.mean_text()}")
        if cell.verdict:
            plan.has_failed = True
            note(f"{pair}: {cell.verdict}")

    await asyncio.gather(*(play(key, *pair) for key, pair in due.items()))
