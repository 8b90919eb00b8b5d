"""The legal moves of given boards, and what a bot makes of them."""

import math
from collections.abc import Iterator
from itertools import count
from typing import NotRequired, TypedDict

import numpy as np

from arena.arrays import Boards
from arena.game.rules import MOVES, Game
from arena.game.slide import outcomes, slide
from arena.game.turn import NO_MOVE, Ended, Reason
from arena.play.bot import Batch
from arena.play.player import Player
from arena.play.review import Judge


class Outcome(TypedDict):
    reward: int
    after: list[int]
    value: NotRequired[float]


class Analysis(TypedDict):
    """One line of `arena analyze --json`."""

    board: list[int]
    moves: dict[str, Outcome]
    best: NotRequired[str | None]
    fault: NotRequired[str]


class Analyst:
    """A network values each move. Any other bot is asked for its move, in a new game each time."""

    def __init__(self, game: Game, player: Player | None) -> None:
        self._rules, self._player, self._numbers = game.rules, player, count()
        self.note = player.note_on_values() if isinstance(player, Judge) else ""
        if player and not isinstance(player, Judge):
            player.stops_at_failure = True
            player.begin(game, False)

    def analyses(self, boards: Boards) -> Iterator[Analysis]:
        player = self._player
        ratings = player.ratings(boards).tolist() if isinstance(player, Judge) else None
        for row, board in enumerate(self._rules.values(boards).tolist()):
            found = outcomes(board, self._rules.name).items()
            moves = {name: Outcome(reward=reward, after=after) for name, (reward, after) in found}
            analysis = Analysis(board=board, moves=moves)
            if ratings:
                for name, move in moves.items():
                    move["value"] = ratings[row][MOVES.index(name)]
                analysis["best"] = max(moves, key=lambda name: moves[name]["value"], default=None)
            elif player:
                answer = self._answer(player, boards[row : row + 1]) if moves else None
                analysis["best"] = answer if answer in moves else None
                if answer and answer not in moves:
                    analysis["fault"] = f"{answer} is illegal" if answer in MOVES else answer
            yield analysis

    def _answer(self, player: Player, board: Boards) -> str:
        """The name of its move, or why it gave none."""
        number, zero = np.array([next(self._numbers)], np.uint32), np.zeros(1, np.uint32)
        batch = Batch(board.copy(), slide(board, self._rules).legal, number, math.inf)
        move = int(np.asarray(player.choose(batch))[0])
        reason = np.array([Reason.FINISHED], np.uint8)
        player.end(Ended(zero, number, board, np.zeros(1, np.int64), zero, reason))
        if move < len(MOVES):
            return MOVES[move]
        return "it ran out of time" if move == NO_MOVE + Reason.TIMEOUT else "it gave up"
