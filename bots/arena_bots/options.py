"""Making one consistent set of settings from flags, a weight file and a recipe."""

import re
import sys
from pathlib import Path
from typing import Any, get_args

from arena.errors import ArenaError, unknown
from arena.game.rules import Game
from arena.network.header import Header, ValueKind, read_header
from arena.network.shape import Shape
from arena.settings.bot import DEFAULT_EPISODES, BotSettings, LearnerSettings, flag
from arena.settings.names import MAX_NAME
from arena.system import machine
from arena_bots.kinds import KINDS
from arena_bots.recipes import reached

_RECIPE_SHARE = 0.6
"""How much of the machine's memory a recipe may take, while it has a smaller tier to offer."""
SHAPE_KEYS = ("network", "symmetry", "cap", "stages")
_TD_KEYS = (*LearnerSettings.model_fields, "weights", "save_every", "recipe", "depth")


def stored_header(settings: BotSettings) -> Header | None:
    path = settings.weights
    return read_header(path) if path is not None and path.exists() else None


def is_td(settings: BotSettings) -> bool:
    return settings.kind in get_args(ValueKind)


def shape_of(settings: BotSettings, game: Game) -> Shape:
    stages = [int(tile) for tile in settings.stages.split(",") if tile]
    return Shape.of(game.rules, settings.network, settings.symmetry, settings.cap, stages)


def identified(settings: BotSettings, header: Header | None) -> BotSettings:
    """With its kind, name and game filled in. This much can be checked before the game is known."""
    ways = [key for key in ("kind", "policy", "exec") if getattr(settings, key)]
    if len(ways) > 1:
        raise ArenaError(f"{' and '.join(map(flag, ways))} each choose the bot. Give only one.")
    if settings.kind and settings.kind not in KINDS:
        raise unknown("kind", settings.kind, KINDS)
    if settings.weights and header is None and settings.plays_only:
        raise ArenaError(
            f"there is no weight file at {settings.weights}. Check the path, or train one with "
            "--kind and --episodes."
        )
    if not (ways or header or settings.recipe):
        raise ArenaError(f"choose a bot with --kind ({', '.join(KINDS)}), --policy or --exec.")
    if settings.plays_only:
        settings = BotSettings(episodes=0).over(settings)
    kind = settings.kind if ways else header.kind if header else "td-after"
    game = header.game.name if header else "2048"
    settings = settings.over(BotSettings(kind=kind, game=game, name=kind or _own_name(settings)))
    _refuse_misfits(settings)
    return settings


def _own_name(settings: BotSettings) -> str:
    """The name of the user's file: my_bot for `my_bot.py:choose`, or for `python my_bot.py`."""
    words = (settings.policy or "").rsplit(":", 1)[:1] if settings.policy else []
    words = words or (settings.exec or "").replace('"', " ").replace("'", " ").split()
    files = [word for word in words if re.search(r"\.(py|js|mjs|jar|rb|sh)$", word)]
    return Path((files or words or ["bot"])[0]).stem[:MAX_NAME] or "bot"


def _refuse_misfits(settings: BotSettings) -> None:
    fields = BotSettings.model_fields
    changed = {key for key, value in settings.given().items() if value != fields[key].default}
    rules = (
        (is_td(settings), (*_TD_KEYS, "threads"), "td-after and td-before"),
        (settings.kind == "td-before", ("samples", "train_dead"), "td-before"),
        (settings.exec, ("protocol",), "--exec"),
        (not settings.kind, ("patience",), "--exec and --policy"),
    )
    for fits, keys, owner in rules:
        for key in () if fits else keys:
            if key in changed and (key, settings.kind) != ("threads", "random"):
                raise ArenaError(f"{flag(key)} is only for {owner}. Leave it out.")


def _as_flag(value: object) -> object:
    """A setting as its flag takes it."""
    return ",".join(map(str, value)) if isinstance(value, tuple) else value


def _from_file(settings: BotSettings, header: Header, game: Game) -> LearnerSettings:
    shape = header.shape
    stored: dict[str, Any] = {key: getattr(shape, key) for key in SHAPE_KEYS} | header.learner
    stored["stages"] = _as_flag(shape.stages)
    layer = LearnerSettings.checked(stored, settings.weights)
    pairs: list[tuple[str, object, object]] = [
        ("kind", header.kind, settings.kind),
        ("rules", shape.rules.name, game.rules.name),
    ]
    pairs.append(("optimism", layer.optimism, settings.over(layer).optimism))
    if shape.rules == game.rules:
        asked = shape_of(settings.over(layer), game)
        pairs += [(key, getattr(shape, key), getattr(asked, key)) for key in SHAPE_KEYS]
    for key, has, wanted in pairs:
        if has != wanted:
            option = "--game" if key == "rules" else flag(key)
            raise ArenaError(
                f"{settings.weights} has the {key} {_as_flag(has) or 'none'}, "
                f"not {_as_flag(wanted) or 'none'}. "
                f"Leave out {option}, or give another --weights."
            )
    return layer


def _over(settings: BotSettings, layer: LearnerSettings) -> BotSettings:
    """A rate is not inherited across a change of method: the two need rates ten times apart."""
    if settings.over(layer).coherence != layer.coherence:
        layer = layer.model_copy(update={"alpha": None})
    return settings.over(layer)


def _fitted(tiers: list[LearnerSettings], settings: BotSettings, game: Game) -> BotSettings:
    """The settings over the last of a recipe's tiers that the machine has room for."""
    for tier in reversed(tiers[1:]):
        wanted = _over(settings, tier)
        size = shape_of(wanted, game).size(wanted.coherence)
        if size <= _RECIPE_SHARE * machine.memory():
            return wanted
        print(
            f"warning: the recipe's tier for this budget needs {machine.size_text(size)}, too much "
            "of this machine's memory. Using the tier before it.",
            file=sys.stderr,
        )
    return _over(settings, tiers[0])


def resolve(settings: BotSettings, header: Header | None, game: Game, served: bool) -> BotSettings:
    """The full settings of an identified bot. `served` is for training on a server's own boards."""
    if served and settings.restarts:
        raise ArenaError(
            "--restarts cannot train turn by turn on a server, as --lockstep, evil_weights or an "
            "older server make a bot do. Leave it out, or use `arena train`."
        )
    if not is_td(settings):
        return settings
    if settings.episodes is None and settings.minutes is None:
        settings = settings.over(BotSettings(episodes=DEFAULT_EPISODES))
    tiers = reached(settings.recipe, game.rules, settings) if settings.recipe else []
    if header:
        settings = _over(settings, _from_file(settings, header, game))
        if tiers and settings.episodes != 0:
            print(
                f"warning: {settings.weights} exists, so it goes on with its own settings. A "
                "recipe is for a new file.",
                file=sys.stderr,
            )
    elif tiers:
        settings = _fitted(tiers, settings, game)
    shape_of(settings, game)
    game.rules.index(settings.downgrade)
    return settings.model_copy(update={"restarts": 0}) if served else settings
