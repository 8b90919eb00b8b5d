"""A bot's full settings: its flags, then its weight file or recipe, and then the defaults."""

import re
import sys
from pathlib import Path
from typing import Any, get_args

from arena.errors import ArenaError, unknown
from arena.game.rules import Game
from arena.network.header import Header, ValueKind, read_header
from arena.network.shape import Shape, least_ranks
from arena.settings.bot import DEFAULT_EPISODES, BotSettings, LearnerSettings, flag
from arena.settings.names import MAX_NAME
from arena.settings.schedule import Schedule
from arena.system import machine
from arena_bots.kinds import KINDS
from arena_bots.td.recipes import reached

_RECIPE_SHARE = 0.6
"""How much of the machine's memory a recipe may take, while it has a smaller tier to offer."""
SHAPE_KEYS = ("network", "symmetry", "cap", "stages", "ranks", "reward")
_TD_KEYS = (*LearnerSettings.model_fields, "weights", "save_every", "recipe", "depth", "prune")


def stored_header(settings: BotSettings) -> Header | None:
    path = settings.weights
    return read_header(path) if path is not None and path.exists() else None


def is_td(settings: BotSettings) -> bool:
    return settings.kind in get_args(ValueKind)


def shape_of(settings: BotSettings, game: Game) -> Shape:
    stages = [int(tile) for tile in settings.stages.split(",") if tile]
    tables = settings.network, settings.symmetry, settings.cap, stages
    return Shape.of(game.rules, *tables, settings.ranks, settings.reward)


class Request:
    """The bot that some flags ask for, checked as far as it can be before its game is looked up."""

    def __init__(self, flags: BotSettings) -> None:
        self.flags, self.header = flags, stored_header(flags)
        self.kind = _kind(flags, self.header)
        self.name = flags.name or self.kind or _own_name(flags)
        self.game = flags.game or (self.header.game.name if self.header else "2048")
        _refuse_misfits(flags, self.kind)

    def resolve(self, game: Game, name: str | None = None, restarts: bool = True) -> BotSettings:
        """A server may bring a `name`, and may not allow a file's or a recipe's `restarts`."""
        flags = self.flags
        defaults = BotSettings(
            kind=self.kind, name=name or self.name, game=self.game, episodes=self._episodes()
        )
        if not is_td(defaults):
            return flags.over(defaults)
        if self.header:
            inherited = _from_file(flags, self.header, str(self.kind), game)
        else:
            inherited = _from_recipe(flags, flags.over(defaults), game)
        if not restarts:
            inherited = inherited.model_copy(update={"restarts": 0})
        settings = flags.over(_with_a_fitting_rate(inherited, flags), defaults)
        _check_learner(settings, game)
        return settings

    def _episodes(self) -> int | None:
        if self.flags.plays_only:
            return 0
        learns = self.kind in get_args(ValueKind)
        return DEFAULT_EPISODES if learns and self.flags.minutes is None else None


def _kind(flags: BotSettings, header: Header | None) -> str | None:
    """None for a user's own bot."""
    ways = [key for key in ("kind", "policy", "exec") if getattr(flags, key)]
    if len(ways) > 1:
        raise ArenaError(f"{' and '.join(map(flag, ways))} each choose the bot. Give only one.")
    if flags.kind and flags.kind not in KINDS:
        raise unknown("kind", flags.kind, KINDS)
    if flags.weights and header is None and flags.plays_only:
        raise ArenaError(
            f"there is no weight file at {flags.weights}. Check the path, or train one with "
            "--kind and --episodes."
        )
    if ways:
        return flags.kind
    if header:
        return header.kind
    if flags.recipe:
        return "td-after"
    raise ArenaError(f"choose a bot with --kind ({', '.join(KINDS)}), --policy or --exec.")


def _own_name(flags: BotSettings) -> str:
    """The name of the user's file: my_bot for `my_bot.py:choose`, or for `python my_bot.py`."""
    words = flags.policy.rsplit(":", 1)[:1] if flags.policy else []
    words = words or (flags.exec or "").replace('"', " ").replace("'", " ").split()
    files = [word for word in words if re.search(r"\.(py|js|mjs|jar|rb|sh)$", word)]
    return Path((files or words or ["bot"])[0]).stem[:MAX_NAME] or "bot"


def _refuse_misfits(flags: BotSettings, kind: str | None) -> None:
    fields = BotSettings.model_fields
    changed = {key for key, value in flags.given().items() if value != fields[key].default}
    rules = (
        (kind in get_args(ValueKind), _TD_KEYS, "td-after and td-before"),
        (kind == "td-before", ("samples", "train_dead"), "td-before"),
        (flags.exec, ("protocol",), "--exec"),
        (flags.policy, ("python",), "--policy"),
        (not kind, ("patience", "moves", "cpu_per_move"), "--exec and --policy"),
    )
    for fits, keys, owner in rules:
        for key in () if fits else keys:
            if key in changed:
                raise ArenaError(f"{flag(key)} is only for {owner}. Leave it out.")


def _check_learner(settings: BotSettings, game: Game) -> None:
    shape_of(settings, game)
    game.rules.index(settings.downgrade)
    if Schedule.parse(settings.rate).highest > 1 and not settings.coherence:
        raise ArenaError(f"--alpha {settings.rate} is above 1. Lower it, or add --coherence.")
    if settings.prune and settings.depth < 3:
        raise ArenaError("--prune cuts a deep search down. Add a --depth of 3 or more, such as 6.")


def _as_flag(value: object) -> object:
    """A setting as its flag takes it."""
    return ",".join(map(str, value)) if isinstance(value, tuple) else value


def _from_file(flags: BotSettings, header: Header, kind: str, game: Game) -> LearnerSettings:
    """What a weight file remembers. The flags must leave alone what it cannot change."""
    shape = header.shape
    stored: dict[str, Any] = {key: getattr(shape, key) for key in SHAPE_KEYS} | header.learner
    stored["stages"] = _as_flag(shape.stages)
    layer = LearnerSettings.checked(stored, flags.weights)
    asked = flags.over(layer)
    pairs: list[tuple[str, object, object]] = [
        ("kind", header.kind, kind),
        ("rules", shape.rules.name, game.rules.name),
        ("optimism", layer.optimism, asked.optimism),
    ]
    if shape.rules == game.rules:
        implied = None if asked.ranks else shape.reward
        other = shape_of(asked.model_copy(update={"reward": flags.reward or implied}), game)
        pairs += [(key, getattr(shape, key), getattr(other, key)) for key in SHAPE_KEYS]
    for key, has, wanted in pairs:
        if has != wanted:
            option = "--game" if key == "rules" else flag(key)
            raise ArenaError(
                f"{flags.weights} has the {key} {_as_flag(has) or 'none'}, "
                f"not {_as_flag(wanted) or 'none'}. "
                f"Leave out {option}, or give another --weights."
            )
    if flags.recipe and flags.episodes != 0:
        print(
            f"warning: {flags.weights} exists, so it goes on with its own settings. A recipe is "
            "for a new file.",
            file=sys.stderr,
        )
    left = header.minutes_left
    if left and flags.minutes != left and not (flags.plays_only or flags.alpha):
        print(
            f"note: the run that saved {flags.weights} was cut off. With --minutes {left:g} it "
            "ends as planned.",
            file=sys.stderr,
        )
    return layer


def _from_recipe(flags: BotSettings, budget: BotSettings, game: Game) -> LearnerSettings:
    """The last of a recipe's tiers that the budget reaches and the machine has room for."""
    if not flags.recipe:
        return LearnerSettings()
    tiers = reached(flags.recipe, game.rules, budget)
    smallest, *larger = [t for t in tiers if not _rules_out_ranks(t, flags, game)] or tiers
    for tier in reversed(larger):
        wanted = flags.over(tier)
        size = shape_of(wanted, game).size(wanted.coherence)
        if size <= _RECIPE_SHARE * machine.memory():
            return tier
        print(
            f"warning: the recipe's tier for this budget needs {machine.size_text(size)}, too much "
            "of this machine's memory. Using the tier before it.",
            file=sys.stderr,
        )
    return smallest


def _with_a_fitting_rate(layer: LearnerSettings, flags: BotSettings) -> LearnerSettings:
    """A rate is not inherited across a change of method: the two need rates ten times apart."""
    if flags.over(layer).coherence == layer.coherence:
        return layer
    return layer.model_copy(update={"alpha": None})


def _rules_out_ranks(tier: LearnerSettings, flags: BotSettings, game: Game) -> bool:
    """Whether the tier has ranks, and the flags or the game call for a network without."""
    by_flags = not flags.over(tier).ranks or flags.stages or flags.reward == "score"
    return bool(tier.ranks and (by_flags or tier.ranks < least_ranks(game)))
