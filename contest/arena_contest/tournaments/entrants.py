"""The entrants of a settings file, with each sweep spread out."""

import hashlib
import math
from collections import Counter
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from arena.errors import ArenaError
from arena.settings.config import Config
from arena.settings.flags import BotFlags
from arena.settings.names import MAX_NAME, file_stem
from arena_bots.request import Request
from arena_bots.td.recipes import names_a_file

_MOST_ENTRANTS = 10_000


class _Keys(BotFlags):
    ranked: bool = True


@dataclass(frozen=True)
class Entrant:
    name: str
    settings: BotFlags
    ranked: bool
    sweep: str | None
    """For a member of a sweep, its name without the seed."""
    origin: Path | None
    """For a member of a sweep, the weight file that its own starts as a copy of."""


def _fitting(name: str) -> str:
    if len(name) <= MAX_NAME:
        return name
    return f"{name[: MAX_NAME - 7]}~{hashlib.sha256(name.encode()).hexdigest()[:6]}"


def _default_name(settings: BotFlags, config: Config) -> str:
    """Check all that needs no file. A bad file is the failure of its entrant alone."""
    if settings.game:
        config.game(settings.game)
    if settings.weights and not settings.kind:
        return settings.name or settings.weights.stem
    return Request(settings.model_copy(update={"weights": None})).name


def _label(key: str, value: Any) -> str:
    return f"{key.removeprefix('set.')}={str(value).lower() if isinstance(value, bool) else value}"


def _with_arguments(keys: dict[str, Any]) -> dict[str, Any]:
    """The keys such as `set.alpha` become what --set gives."""
    arguments = [_label(key, value) for key, value in keys.items() if key.startswith("set.")]
    others = {key: value for key, value in keys.items() if not key.startswith("set.")}
    return others | ({"set": arguments} if arguments else {})


def _spread(table: dict[str, Any], config: Config, folder: Path, where: str) -> list[Entrant]:
    table = {"seed" if key == "seeds" else key: value for key, value in table.items()}
    arguments = table.pop("set", {})
    if not isinstance(arguments, dict):
        raise ArenaError(f"{where}: write set as a table, as in set = {{ alpha = 0.05 }}.")
    table |= {f"set.{name}": value for name, value in arguments.items()}
    swept = sorted((k for k, v in table.items() if isinstance(v, list)), key=lambda k: k == "seed")
    if not 1 <= math.prod(len(table[key]) for key in swept) <= _MOST_ENTRANTS:
        raise ArenaError(f"{where}: its lists must make 1 to {_MOST_ENTRANTS:,} combinations.")
    entrants = []
    for values in product(*(table[key] for key in swept)):
        chosen = dict(zip(swept, values, strict=True))
        keys = _Keys.checked(_with_arguments(table | chosen), where)
        given = {key: value for key, value in keys.given().items() if key != "ranked"}
        try:
            base = _default_name(BotFlags(**given), config)
        except ArenaError as error:
            raise ArenaError(f"{where}: {error}") from None
        labels = {key: _label(key, value) for key, value in chosen.items()}
        name = _fitting(" ".join([base, *labels.values()]))
        for key in {"weights", "log"} & given.keys():
            given[key] = folder / given[key].expanduser()
        if keys.recipe and names_a_file(keys.recipe):
            given["recipe"] = str(folder / keys.recipe)
        written = {"log"} if keys.plays_only else {"log", "weights"}
        shared = (written & given.keys()) - set(swept) if swept else set()
        renamed = {key: given[key] for key in shared}
        for key, path in renamed.items():
            given[key] = path.with_stem(f"{path.stem}-{file_stem(name)}")
        sweep = " ".join([base, *(label for key, label in labels.items() if key != "seed")])
        settings = BotFlags.model_validate(given | {"name": name})
        entrants.append(
            Entrant(name, settings, keys.ranked, sweep if swept else None, renamed.get("weights"))
        )
    return entrants


def _refuse_shared_files(entrants: list[Entrant], source: object) -> None:
    users = Counter(path for e in entrants for path in (e.settings.weights, e.settings.log) if path)
    for settings in (entrant.settings for entrant in entrants):
        for path in () if settings.plays_only else (settings.weights, settings.log):
            if path and users[path] > 1:
                raise ArenaError(
                    f"{source}: {settings.name!r} writes {path.name} while another entrant uses "
                    "it. Give each its own file, or train it in an earlier tournament."
                )


def entrants_of(config: Config, folder: Path, source: object) -> list[Entrant]:
    """`folder` is where their relative paths count from."""
    entrants = [
        entrant
        for number, table in enumerate(config.entrants, 1)
        for entrant in _spread(table, config, folder, f"{source}, entrant {number}")
    ]
    if not entrants:
        raise ArenaError(f"{source} has no [[entrants]]. Add some; `arena init` writes examples.")
    seats = Counter((entrant.name, entrant.settings.game or "2048") for entrant in entrants)
    (name, game), count = seats.most_common(1)[0]
    if count > 1:
        raise ArenaError(f"{source}: {count} entrants of {game} are named {name!r}. Rename them.")
    _refuse_shared_files(entrants, source)
    return entrants
