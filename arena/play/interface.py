"""Which interface a user's Python bot has, going by what its code defines.

The host of a bot loads this file too, so it needs only the standard library of Python 3.8.
"""

from __future__ import annotations

import inspect
import sys
from typing import Any


def _derives(found: Any, module: str, name: str) -> bool:
    """A class of arena's that was never imported has no subclass."""
    base = getattr(sys.modules.get(module), name, ())
    return issubclass(found if isinstance(found, type) else type(found), base)


def _takes_score(function: Any) -> bool:
    try:
        return list(inspect.signature(function).parameters)[1:2] == ["score"]
    except (TypeError, ValueError):
        return False


def interface_of(found: Any) -> str | None:
    """One of "Bot", "CompiledBot", "getMove", "get_action" and "function", or None."""
    if _derives(found, "arena.play.compiled_bot", "CompiledBot"):
        return "CompiledBot"
    if _derives(found, "arena.play.bot", "Bot"):
        return "Bot"
    if isinstance(found, type):
        return "getMove" if hasattr(found, "getMove") else None
    if callable(found):
        return "get_action" if _takes_score(found) else "function"
    return None
