"""What came of running one submission, as it is kept between runs of `arena grade`."""

from pathlib import Path

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from arena.errors import ArenaError
from arena.game.rules import Rules
from arena.results.order import RESULT, tally_of
from arena.results.stats import Tally
from arena.rubrics import Result
from arena_server.game_record import GameRecord

VERSION = 1


class _Versioned(BaseModel):
    version: int = VERSION


class GradingRecord(_Versioned):
    model_config = ConfigDict(ser_json_bytes="base64", val_json_bytes="base64")

    fingerprint: str = ""
    """Changes with the submission, and with each setting that may change its result."""
    bot: str | None = None
    """The policy or the command that was run."""
    problem: str | None = None
    """Why it has no games, or else its first forfeit."""
    finished: float = 0.0
    seconds: float = 0.0
    secret: bytes = b""
    games: list[GameRecord] = []
    """By number."""

    def tally(self) -> Tally:
        rows = [(g.number, g.score, g.moves, g.tile, g.reason) for g in self.games]
        return tally_of(np.array(rows, RESULT))

    def result(self, rules: Rules) -> Result:
        tally = self.tally()
        return Result(
            **vars(tally.stats(rules)),
            scores=[game.score for game in self.games],
            max_tiles=[rules.tiles[game.tile] for game in self.games],
            moves_per_second=tally.moves / self.seconds,
        )


def stored_record(path: Path) -> GradingRecord | None:
    """None if there is none that can be read. The submission is then run again."""
    try:
        text = path.read_bytes()
        if _Versioned.model_validate_json(text).version > VERSION:
            raise ArenaError(f"{path} is from a newer arena. Upgrade arena, or give another -o.")
        return GradingRecord.model_validate_json(text)
    except (OSError, ValidationError):
        return None
