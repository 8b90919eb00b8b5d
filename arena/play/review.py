"""Judging each move of some games by a bot's values, and finding the costliest."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from arena.arrays import F32, U8, Boards
from arena.errors import ArenaError
from arena.game.rules import MOVES, Game
from arena.play.player import Player
from arena.play.progress import Reporter
from arena.results.games.reading import PlayedGame
from arena.results.standings import Replay
from arena.settings.specs import RunSpec
from arena.system.text import counted

DEFAULT_TOP = 10


@runtime_checkable
class Judge(Protocol):
    game: Game

    def ratings(self, boards: Boards) -> F32:
        """The value of each move of each board, reward included, or -inf when it is illegal."""

    def note_on_values(self) -> str: ...

    def plan(self, run: RunSpec, game: Game, training: bool) -> RunSpec: ...

    def begin(self, game: Game, training: bool) -> None: ...


class Mistake(NamedTuple):
    """A move that the judge values less than another. `game` and `step` count from 1."""

    game: int
    step: int
    board: list[int]
    """The 16 tile values before the move."""
    played: str
    best: str
    loss: float


class JudgedGame(NamedTuple):
    """For each move: the judge's best, the value of that, and how much less the played one has."""

    replay: Replay
    best: U8
    values: F32
    losses: F32

    def mistake(self, step: int) -> Mistake:
        replay = self.replay
        board = replay.rules.values(replay.boards[step]).tolist()
        moves = MOVES[replay.moves[step]], MOVES[self.best[step]]
        return Mistake(replay.number + 1, step + 1, board, *moves, float(self.losses[step]))


@dataclass(frozen=True)
class Review:
    mistakes: list[Mistake]
    """The costliest first."""
    judged: dict[int, JudgedGame]
    """By their numbers from 1, the games that hold those. With no mistake, the first game."""
    games: int
    moves: int


def as_judge(player: Player) -> Judge:
    if not isinstance(player, Judge):
        raise ArenaError(
            "a judge must give each move a value, but this bot only picks a move. Give a trained "
            "td-after or td-before."
        )
    return player


def _judged(judge: Judge, replay: Replay) -> JudgedGame:
    ratings, steps = judge.ratings(replay.boards[:-1]), np.arange(len(replay.moves))
    values, played = ratings.max(axis=1), ratings[steps, replay.moves]
    if not np.isfinite(values + played).all():
        raise ArenaError("the judge has values that are not numbers. Its training has diverged.")
    best = np.where(played == values, replay.moves, ratings.argmax(axis=1)).astype(np.uint8)
    return JudgedGame(replay, best, values, values - played)


def _prepare(judge: Judge, own: Game, game: Game) -> None:
    if game.rules != own.rules:
        raise ArenaError(
            f"these are games of {game.rules.name}, and the judge plays {own.rules.name}. "
            f"Give a judge of {game.rules.name}."
        )
    if (game.spawn, game.evil) != (own.spawn, own.evil):
        print(
            "warning: the judge was trained with other spawn probabilities or another evil "
            "player than these games had, so its values may be wrong.",
            file=sys.stderr,
        )
    judge.plan(RunSpec(), game, False)
    judge.begin(game, False)


def review_games(games: Iterable[PlayedGame], judge: Judge, top: int, reporter: Reporter) -> Review:
    """Of one game or more. Only those with one of the `top` mistakes so far stay in memory."""
    own, rest = judge.game, iter(games)
    opening = next(rest)  # Most faults show here, before any word of progress.
    _prepare(judge, own, prepared := opening.game)
    worst: list[tuple[float, int, int, JudgedGame]] = []
    first: dict[int, JudgedGame] = {}
    count = moves = 0
    meter = reporter.meter("reviewing")
    try:
        for game, replay, progress in chain([opening], rest):
            if game != prepared:
                _prepare(judge, own, prepared := game)
            judged = _judged(judge, replay)
            first = first or {replay.number + 1: judged}
            bar = -worst[-1][0] if len(worst) == top else 0
            if steps := np.flatnonzero(judged.losses > bar).tolist():
                found = [(-float(judged.losses[step]), count, step, judged) for step in steps]
                worst = sorted(worst + found)[:top]
            count, moves = count + 1, moves + len(replay.moves)
            meter.show(progress, f"{counted(count, 'games')}, {counted(moves, 'moves')}")
    finally:
        meter.close()
        judge.plan(RunSpec(), own, False)
    held = {judged.replay.number + 1: judged for *_, judged in worst}
    return Review([judged.mistake(step) for *_, step, judged in worst], held or first, count, moves)
