"""What anyone may see of a run that is under way."""

from dataclasses import dataclass

from arena.results.stats import Stats, Tally
from arena_server.admission import OpenRun
from arena_server.match import Match


@dataclass(frozen=True)
class Presence:
    name: str
    game: str
    ranked: bool
    ended: int
    games: int
    episodes_before: int
    speed: float
    recent: Stats | None
    """Its latest training episodes. A ranked run shows no scores until it is complete."""


def presence_of(match: OpenRun) -> Presence:
    if isinstance(match, Match):
        match.count()
    recent = Tally()
    for block in reversed(match.curve.blocks):
        if recent.games < 1000:
            recent.merge(block)
    return Presence(
        match.run.name,
        match.game.name,
        bool(match.run.ranked),
        match.ended,
        match.run.games,
        match.run.episodes_before,
        match.moves / match.seconds if match.seconds else 0.0,
        recent.stats(match.game.rules) if recent.games else None,
    )
