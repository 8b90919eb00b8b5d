"""What a server publishes: standings and replays."""

from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any

from arena.arrays import I64, U8, Boards
from arena.game.pictures import Palette
from arena.game.rules import MOVES, Rules
from arena.game.turn import Reason
from arena.results.stats import Stats

_ENDINGS = {
    Reason.FINISHED: "no move left",
    Reason.ILLEGAL: "ended by an illegal move",
    Reason.TIMEOUT: "ended by timeout",
    Reason.CRASH: "ended by a crash",
}


def iso_time(seconds: float | None) -> str | None:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="seconds") if seconds else None


@dataclass(frozen=True)
class Standing:
    rank: int
    name: str
    game: str
    runs: int
    """How many ranked runs this name started."""
    stats: Stats
    tied_with_next: bool
    """Whether the games cannot tell it from the next in rank."""
    rank_range: tuple[int, int]
    finished: float | None
    """In Unix time. An older server does not tell."""

    @property
    def range_text(self) -> str:
        best, worst = self.rank_range
        return str(best) if best == worst else f"{best}-{worst}"

    def to_json(self) -> dict[str, Any]:
        head = {"rank": self.rank, "name": self.name, "game": self.game, "runs": self.runs}
        tail = {"tied_with_next": self.tied_with_next, "rank_range": list(self.rank_range)}
        return head | self.stats.to_json() | tail | {"finished": iso_time(self.finished)}


@dataclass(frozen=True)
class Standings:
    """The table of one game, under one set of settings."""

    game: str
    description: str
    current: bool
    rows: list[Standing]
    absent: dict[str, str] = field(default_factory=dict)
    """If asked for: why each other holder of a token has no result."""

    def lowest_first(self) -> "Standings":
        """For evil players, whose rows hold their opponent's scores."""
        rows, past = self.rows[::-1], len(self.rows) + 1
        ties = [*(row.tied_with_next for row in rows[1:]), False]
        turned = []
        for row, is_tied in zip(rows, ties, strict=False):
            ranks = past - row.rank_range[1], past - row.rank_range[0]
            turned.append(
                replace(row, rank=past - row.rank, rank_range=ranks, tied_with_next=is_tied)
            )
        return replace(self, rows=turned)

    def milestones(self, most: int) -> list[int]:
        """The largest tiles that tell the rows apart."""
        rates = [pair for row in self.rows for pair in row.stats.ended.items()]
        ended = [tile for tile, rate in rates if rate]
        low, high = min(ended, default=0), max(ended, default=0)
        return sorted({tile for tile, _ in rates if low <= tile <= high})[-most:]


@dataclass(frozen=True)
class Replay:
    """A game of n moves, with its n + 1 boards and the score at each."""

    number: int
    rules: Rules
    boards: Boards
    moves: U8
    scores: I64
    reason: Reason
    illegal: int | None = None
    """The answer that forfeited the game, where it is known. From 4 on, it was no move at all."""

    def caption(self, step: int) -> str:
        move = MOVES[self.moves[step - 1]] if step else "start"
        ending = f", {_ENDINGS[self.reason]}" if step == len(self.moves) else ""
        if ending and self.illegal is not None and self.illegal < len(MOVES):
            ending += f" ({MOVES[self.illegal]})"
        return f"move {step}/{len(self.moves)}: {move}, score {self.scores[step]}{ending}"

    def __repr__(self) -> str:
        return f"{self.caption(len(self.moves))}\n{self.rules.text(self.boards[-1])}"

    def _repr_html_(self) -> str:
        captions = [self.caption(step) for step in range(len(self.boards))]
        return Palette(self.rules.tiles, self.rules.win).game_html(self.boards.tolist(), captions)
