"""The one exception that means "the user can mend this"."""

from collections.abc import Iterable
from difflib import get_close_matches

_MOST_LISTED = 16


class ArenaError(ValueError):
    """A mistake in the input or the surroundings. The message names the cause and the mend."""


def unknown(what: str, given: str, known: Iterable[str]) -> ArenaError:
    """The error for a name that is not among `known`, with the nearest one that is."""
    names = list(known)
    nearest = get_close_matches(given, names, n=1)
    hint = f"Did you mean {nearest[0]!r}? " if nearest else ""
    listed = ", ".join(names[:_MOST_LISTED]) + ", ..." * (len(names) > _MOST_LISTED)
    choices = "" if hint and len(names) > _MOST_LISTED else f"Choose from: {listed}."
    return ArenaError(f"unknown {what} {given!r}. {hint}{choices}".strip())
