"""The training loop inside one kernel: slide, rate, pick, record, spawn, and learn at each end.

It is made of the pieces that the turn-by-turn loop calls from Python, in the same order, so both
give the same games and weights. A call plays a stretch of turns, and Python does the rest between.
"""

from typing import Any, NamedTuple

import numpy as np

from arena.arrays import I64, U8, Mask
from arena.game import game_queue
from arena.game.board import Board, load, store
from arena.game.slots import IDLE, Slots, close_game, make_move, open_game, resume_game, spawn
from arena.game.tape import pack_moves
from arena.game.turn import Ended, Reason
from arena.jit import inline, kernel
from arena.jit.bits import signed
from arena.jit.memory import count_up, scratch
from arena.network.expectation import Spawns, value_afters
from arena.network.features import Lookup
from arena.play.player import RestartRule
from arena.play.restarts import restart_board
from arena.play.steps import StepPool, Steps, note_step, unwind
from arena_bots.td.greedy import Dice, Options, list_options, pick, rate
from arena_bots.td.learning import Method, learn
from arena_bots.td.own_methods import OwnMethods, choose_own, learn_own


class BuiltIn(NamedTuple):
    """A learner of arena's own."""

    net: Lookup
    reader: Lookup
    """The same network, as moves are rated by it."""
    spawns: Spawns | None
    dice: Dice
    method: Method


class Games(NamedTuple):
    """One thread's running games."""

    slots: Slots
    pool: StepPool
    options: Options
    held: Mask
    """For each slot, whether its game stays there unlearned when it ends."""
    restarted: I64
    """For each slot, how often its episode has been restarted so far."""


class Stretch(NamedTuple):
    """What one call may do."""

    turns: int
    queue: I64
    restarts: RestartRule
    episodes: I64
    """The learner's count, which all threads share."""
    rate_ends: int
    """The count at which the learning rate must be looked up again."""


class Closed(NamedTuple):
    """Room for the games that close in one call."""

    ended: Ended
    steps: Steps
    """Of one game at a time."""
    tape: U8
    """Their moves, each game from a new byte. Empty when nobody wants them."""
    used: I64
    """How much of `ended` and of `tape` is filled."""


@inline
def _is_over(games: Games, row: int) -> bool:
    slots = games.slots
    return bool(not slots.legal[row] and slots.private[row].state != IDLE and not games.held[row])


@inline
def _close(games: Games, row: int, closed: Closed) -> Steps:
    slots, pool, room = games.slots, games.pool, closed.steps
    n = pool.steps[row]
    steps = Steps(room.boards[: n + 1], room.moves[:n], room.afters[:n], room.rewards[:n])
    unwind(pool, pool.newest[row], n, slots.dealer[0].merge_distance, steps)
    store(steps.boards, n, load(slots.boards, row))
    pool.steps[row] = 0
    close_game(slots, row, signed(Reason.FINISHED.value), closed.ended, closed.used[0])
    closed.used[0] += 1
    if len(closed.tape):
        closed.used[1] += pack_moves(steps.moves, closed.tape[closed.used[1] :])
    return steps


@inline
def _restart(games: Games, row: int, steps: Steps, stretch: Stretch) -> None:
    start = steps.boards[:1]  # The episode has been learned, so its first board is spare.
    restarts = restart_board(stretch.restarts, games.restarted[row], steps.boards, start)
    if restarts and game_queue.any_left(stretch.queue):
        number, zero = game_queue.take_restart(stretch.queue), signed(0)
        resume_game(games.slots, row, number, load(start, 0), zero, zero)
        games.restarted[row] += 1
    else:
        games.restarted[row] = 0


@inline
def _deal(slots: Slots, counters: I64) -> bool:
    """Start a game in each idle slot, and tell whether the queue had enough."""
    for row in range(len(slots.boards)):
        if slots.private[row].state == IDLE:
            number = game_queue.take(counters)
            if number < 0:
                return False
            open_game(slots, row, number)
    return True


@inline
def _play(games: Games, row: Any, board: Board, move: int) -> None:
    options, option = games.options, np.uint64(4 * signed(row) + move)
    note_step(games.pool, row, board, move)
    after = load(options.afters, options.places[option])
    make_move(games.slots, row, after, options.rewards[option])
    spawn(games.slots, row, after)


@inline
def _move_by_values(learner: BuiltIn, games: Games, count: int) -> None:
    slots, options, ratings = games.slots, games.options, scratch(4, np.float32)
    value_afters(learner.reader, learner.spawns, options.afters, count, options.values)
    for index in range(len(slots.boards)):
        row = np.uint64(index)  # Numba checks every signed index for being negative.
        allowed = signed(slots.legal[row])
        if allowed:
            board = load(slots.boards, row)
            rate(learner.net, options, learner.method.rates.gamma, row, allowed, ratings)
            move = pick(learner.dice, board, allowed, slots.numbers[row], ratings)
            _play(games, row, board, move)


@inline
def _move_by_choice(methods: OwnMethods, games: Games) -> None:
    for index in range(len(games.slots.boards)):
        row = np.uint64(index)
        allowed = signed(games.slots.legal[row])
        if allowed:
            board = load(games.slots.boards, row)
            _play(games, row, board, choose_own(methods, board, allowed))


@kernel
def self_play(
    built_in: BuiltIn | None,
    own: OwnMethods | None,
    games: Games,
    stretch: Stretch,
    closed: Closed,
) -> int:
    """Play and learn, and return how many turns were played. One of the two learners is None.

    It returns early when it needs Python: the rate may change, `closed` is full, or the queue is
    empty and a game has closed or none is left to play.
    """
    slots, options, turns = games.slots, games.options, 0
    while True:
        count = list_options(slots.boards, slots.dealer[0].merge_distance, options, slots.legal)
        had_closed = closed.used[0]
        for row in range(len(slots.boards)):
            if _is_over(games, row):
                is_full = closed.used[0] == len(closed.ended.slots)
                if is_full or stretch.episodes[0] >= stretch.rate_ends:
                    return turns
                steps = _close(games, row, closed)
                if built_in is not None:
                    learn(built_in.net, built_in.spawns, built_in.method, steps)
                if own is not None:
                    learn_own(own, steps, signed(slots.numbers[row]), slots.private[row].score)
                if slots.numbers[row] < game_queue.FIRST_RESTART:
                    count_up(stretch.episodes, 0)
                _restart(games, row, steps, stretch)
        if closed.used[0] > had_closed:
            if not _deal(slots, stretch.queue):
                return turns
        elif turns == stretch.turns or not count:
            return turns
        else:
            if built_in is not None:
                _move_by_values(built_in, games, count)
            if own is not None:
                _move_by_choice(own, games)
            turns += 1
