"""Recipes: learner settings by game and budget, kept as TOML files."""

from pathlib import Path

from arena.errors import ArenaError, unknown
from arena.game.rules import Rules
from arena.settings.model import Settings, read_toml
from arena.settings.specs import LearnerSpec, RunSpec

_BUILT_IN = {path.stem: path for path in Path(__file__).parent.glob("*.toml")}


class Tier(Settings):
    """Settings for budgets from `minutes` of one thread, or from `episodes`."""

    rules: str
    minutes: float = 0
    episodes: int = 0
    learner: LearnerSpec


class Recipe(Settings):
    tiers: list[Tier]


def names_a_file(name: str) -> bool:
    """Whether this is the path of a user's recipe, and not the name of a built-in one."""
    return name.lower().endswith(".toml")


def reached(name: str, rules: Rules, budget: RunSpec) -> list[LearnerSpec]:
    """The settings of each tier for these rules that the budget reaches. There is at least one."""
    path = Path(name) if names_a_file(name) else _BUILT_IN.get(name)
    if path is None:
        raise ArenaError(f"{unknown('recipe', name, _BUILT_IN)} Or give a .toml file.")
    tiers = [
        tier.learner
        for tier in Recipe.checked(read_toml(path), path).tiers
        if tier.rules == rules.name
        and (budget.minutes is None or budget.minutes * budget.threads >= tier.minutes)
        and (budget.episodes is None or budget.episodes >= tier.episodes)
    ]
    if not tiers:
        raise ArenaError(f"the recipe {name} has no tier for {rules.name} at this budget. Add one.")
    return tiers
