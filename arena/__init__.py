"""The library behind arena: the rules of 2048 and 2584, n-tuple networks, and a client.

The names in `__all__`, and `arena.gym`, are the public interface. Other modules may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from arena.bot import Batch, Bot, batched
    from arena.client import Client
    from arena.episodes import Episode
    from arena.errors import ArenaError
    from arena.game.rules import MOVES, Game, Rules
    from arena.game.slide import Slides, outcomes, slide
    from arena.local import evaluate, train
    from arena.network.network import Network
    from arena.stats import Stats
    from arena.turn import Reason

__all__ = [
    "MOVES",
    "ArenaError",
    "Batch",
    "Bot",
    "Client",
    "Episode",
    "Game",
    "Network",
    "Reason",
    "Rules",
    "Slides",
    "Stats",
    "batched",
    "evaluate",
    "outcomes",
    "slide",
    "train",
]

# Numba and gRPC are slow to import, so each name loads when it is first used.
_HOMES = {
    "bot": ("Batch", "Bot", "batched"),
    "client": ("Client",),
    "episodes": ("Episode",),
    "errors": ("ArenaError",),
    "game.rules": ("MOVES", "Game", "Rules"),
    "game.slide": ("Slides", "outcomes", "slide"),
    "local": ("evaluate", "train"),
    "network.network": ("Network",),
    "stats": ("Stats",),
    "turn": ("Reason",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(import_module(f"arena.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'arena' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
