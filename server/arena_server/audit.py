"""The referee of a training run that is played ahead. It does no input or output."""

import io

import numpy as np

from arena.game.game_queue import MAX_GAMES
from arena.game.records import MoveRecords, replay_records
from arena.game.rules import Game
from arena.results.order import Results, results_of, tally_of
from arena.results.stats import Tally
from arena_server.curve import Curve
from arena_server.store.runs import Progress, Run


def was_played_ahead(snapshot: bytes) -> bool:
    """Such a run has no boards on the server, so its snapshot has no groups."""
    return bool(np.load(io.BytesIO(snapshot))["counts"][0] == 0)


class Audit:
    def __init__(self, run: Run, game: Game, saved: Progress | None = None) -> None:
        self.run, self.game = run, game
        self.seconds = saved.seconds if saved else 0.0
        self.tally = saved.tally if saved else Tally()
        self.curve = Curve.parse(saved.curve if saved else None)
        self.limit = run.games or MAX_GAMES

    @property
    def over(self) -> bool:
        return self.ended == self.limit

    @property
    def ended(self) -> int:
        return self.tally.games

    @property
    def moves(self) -> int:
        return self.tally.moves

    def replay(self, records: MoveRecords) -> Results:
        """This changes nothing, and so may run on any thread."""
        return results_of([replay_records(self.game, self.run.secret, records)])

    def add(self, results: Results) -> None:
        self.tally.merge(tally_of(results))
        self.curve.add(results)

    def finish(self) -> None:
        self.limit = self.ended

    def progress(self, hung_up: bool = False) -> Progress:
        snapshot = io.BytesIO()
        np.savez(snapshot, counts=[0, self.ended, self.limit])
        unfinished = None if self.over else snapshot.getvalue()
        return Progress(self.seconds, Tally(**vars(self.tally)), self.curve.text(), unfinished)
