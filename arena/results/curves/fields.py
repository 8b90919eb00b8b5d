"""The one rule that picks the score and the episode among a log's named fields."""

import re
from collections.abc import Callable, Iterable, Sequence
from enum import IntEnum
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from arena.errors import ArenaError


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_MEAN = _words("mean avg average averaged ave ma moving rolling running ema smoothed")
_EXTREME = _words("max maximum best high highest top record min minimum worst low lowest largest")
_OTHER_MEASURE = _words(
    "tile tiles loss losses error std sd stdev stddev var variance deviation median ci rate per "
    "len length moves steps time seconds epsilon alpha lr diff delta gain target q"
)
_SCORE = _words("score scores points 分數 分数 得分")
_REWARD = _words("reward rewards rew return returns")
_SIDE = _words("eval evaluation test testing val validation")
_SURE_COUNTER = re.compile(r"(.* )?(episodes?|回合)( (no|nr|num|number|id|idx|index))?")
_LIKELY_COUNTER = re.compile(
    r"(.* )?(ep|eps|games?|iter(ation)?s?|epochs?|trials?|rounds?|runs?)( (no|nr|num|number|id))?"
    r"|n|no|index|count|progress"
)
_STEP_COUNTER = re.compile(r"(.* )?(step|timesteps?)")
_TILE = re.compile(r"((max|largest|best|highest) ?)?tiles?")
_MOST_LISTED = 16


class Kind(IntEnum):
    """What may stand for the score, the best first."""

    SCORE = 0
    MEAN_SCORE = 1
    REWARD = 2
    MEAN = 3
    """Of rewards, or of something that is not named."""

    @property
    def is_mean(self) -> bool:
        return self in (Kind.MEAN_SCORE, Kind.MEAN)


class Wanted(NamedTuple):
    """The fields that the user named."""

    score: str | None = None
    episode: str | None = None


@lru_cache(4096)
def plain(name: str) -> str:
    """As lower-case words: `avgScore_100` is `avg score 100`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z0-9])", " ", name)
    spaced = re.sub(r"(?i)\b(max|min|high|best|avg|mean|total)(?=score|reward)", r"\1 ", spaced)
    return " ".join(re.sub(r"[\W_]+", " ", spaced).lower().split())


def _without_units(name: str) -> str:
    return plain(re.sub(r"\(.*\)", "", name))


def is_other_measure(name: str) -> bool:
    return bool(set(plain(name).split()) & (_EXTREME | _OTHER_MEASURE))


@lru_cache(4096)
def kind_of(name: str) -> Kind | None:
    """A running best, a minimum or a maximum is no score."""
    words = set(plain(name).replace("per episode", "").replace("per game", "").split())
    if words & (_EXTREME | _OTHER_MEASURE):
        return None
    if words & _SCORE:
        return Kind.MEAN_SCORE if words & _MEAN else Kind.SCORE
    if words & _REWARD:
        return Kind.MEAN if words & _MEAN else Kind.REWARD
    named = {word for word in words if not word.isdigit()} - {"last", "total"}
    return Kind.MEAN if named and named <= _MEAN else None


def is_tile(name: str) -> bool:
    return bool(_TILE.fullmatch(_without_units(name)))


def counter_rank(name: str) -> int | None:
    """How surely a name means the episode, from 0."""
    if kind_of(name) is not None or set(plain(name).split()) & (_EXTREME | _MEAN | {"per"}):
        return None
    patterns = (_SURE_COUNTER, _LIKELY_COUNTER, _STEP_COUNTER)
    return next((at for at, p in enumerate(patterns) if p.fullmatch(_without_units(name))), None)


def counts_up(values: Sequence[float]) -> bool:
    steps = [after - before for before, after in pairwise(values)]
    is_whole = all(value >= 0 and value % 1 == 0 for value in values)
    return is_whole and sum(step > 0 for step in steps) >= 0.7 * len(steps)


def listed(names: Iterable[str]) -> str:
    shown = [repr(name[:40]) for name in dict.fromkeys(names) if name]
    return ", ".join(shown[:_MOST_LISTED]) + ", ..." * (len(shown) > _MOST_LISTED)


class UnclearError(ArenaError):
    """Its message goes on from the name of a log, or from one of its lines."""


def named_by_user(names: Sequence[str], given: str, flag: str) -> int:
    """By its name, in any spelling, or by its position from 1."""
    for is_it in (lambda name: name == given, lambda name: plain(name) == plain(given) != ""):
        if found := [at for at, name in enumerate(names) if is_it(name)]:
            return found[0]
    if given.isdecimal() and len(given) < 9 and 1 <= int(given) <= len(names):
        return int(given) - 1
    raise UnclearError(f"has no field {given!r} for {flag}. Its fields are {listed(names)}.")


def _by_company(names: Sequence[str]) -> tuple[int, Kind] | None:
    """Names that say nothing alone: those of Monitor files, and of a tracker's export."""
    words = [*map(plain, names)]
    if {"r", "l", "t"} <= set(words):
        return words.index("r"), Kind.REWARD
    if {"step", "value"} <= set(words):
        return words.index("value"), Kind.MEAN
    return None


def preference(name: str) -> tuple[bool, bool]:
    """Within one kind, the lowest wins: training before testing, and the plainest name."""
    return bool(set(plain(name).split()) & _SIDE), _without_units(name) not in _SCORE


def pick_score(names: Sequence[str], wanted: Wanted) -> tuple[int, Kind] | None:
    """Raises UnclearError where two are as good."""
    if wanted.score is not None:
        at = named_by_user(names, wanted.score, "--score")
        kind = kind_of(names[at])
        return at, Kind.REWARD if kind is None else kind
    kinds = {at: kind for at, name in enumerate(names) if (kind := kind_of(name)) is not None}
    if not kinds:
        return _by_company(names)
    ranks = {at: (kind, preference(names[at])) for at, kind in kinds.items()}
    first, *others = [at for at, rank in ranks.items() if rank == min(ranks.values())]
    if others:
        raise several_scores(names[at] for at in (first, *others))
    return first, kinds[first]


def several_scores(names: Iterable[str]) -> UnclearError:
    return UnclearError(
        f"is ambiguous: {listed(names)} may each be the score. Choose with --score."
    )


def no_score(names: Iterable[str]) -> UnclearError:
    return UnclearError(f"has no score column among {listed(names)}. Choose one with --score.")


def pick_episode(
    names: Sequence[str], values: Callable[[int], Sequence[float]], kind: Kind, wanted: Wanted
) -> int | None:
    """A name other than `episode` must also count up. `values` gives a field's first ones."""
    if wanted.episode is not None:
        return named_by_user(names, wanted.episode, "--episode")
    ranks = {at: rank for at, name in enumerate(names) if (rank := counter_rank(name)) is not None}
    for at in sorted(ranks, key=ranks.__getitem__):
        may_count = ranks[at] == 1 or kind.is_mean  # Beside a single score, a step is its length.
        if ranks[at] == 0 or (may_count and values(at) and counts_up(values(at))):
            return at
    return None


def counts_evenly(counter: Sequence[float]) -> bool:
    """With no names, `2,748` could be an episode and a score, or one score in thousands."""
    steps = sorted(after - before for before, after in pairwise(counter))
    usual = steps[len(steps) // 2] if steps else 1
    return usual > 0 and steps.count(usual) >= 0.7 * len(steps)
