"""Rating each move of a board without search, and picking one."""

from typing import Any, NamedTuple

import numpy as np

from arena.arrays import F32, U8, U32, Boards
from arena.game.board import FOUR, Board, halves, load, load_four, store
from arena.game.slide import after, is_legal, legal_moves, reward, slide_all
from arena.jit import inline, kernel
from arena.jit.bits import count_bits, has_bit, lowest_bit, nth_bit, scaled, scramble, signed
from arena.jit.memory import scratch
from arena.network.expectation import Spawns, value_afters
from arena.network.features import Lookup, earned

_BLOCK = 128
_MOVES = 4 * _BLOCK
_AFTER_BYTES = 16 * _MOVES


class Dice(NamedTuple):
    """When a bot leaves its choice to chance."""

    seed: int
    epsilon: float
    random_ties: bool


class Options(NamedTuple):
    """The moves of some boards. The legal after-states are packed, so their lookups overlap."""

    afters: Boards
    values: F32
    places: U32
    """By 4 * board + move: where its after-state is. For an illegal move, that is another's."""
    rewards: U32
    """By 4 * board + move."""

    @classmethod
    def room_for(cls, boards: int) -> "Options":
        afters, values = np.zeros((4 * boards, 16), np.uint8), np.zeros(4 * boards, np.float32)
        return cls(afters, values, np.zeros(4 * boards, np.uint32), np.zeros(4 * boards, np.uint32))


@inline
def list_options(boards: Boards, merge_distance: int, options: Options, allowed: U8) -> int:
    """Slide each board four ways, and note its legal moves. Return the count of after-states."""
    count = np.uint64(0)
    for first in range(0, len(boards), FOUR):
        slides = slide_all(load_four(boards, first, len(boards)), merge_distance)
        for board in range(min(FOUR, len(boards) - first)):
            allowed[np.uint64(first + board)] = legal_moves(slides, board)
            for move in range(4):
                which = 4 * board + move
                option = np.uint64(4 * first + which)
                options.places[option], options.rewards[option] = (
                    count,
                    reward(slides, which, merge_distance),
                )
                store(options.afters, count, after(slides, which))
                count += np.uint64(is_legal(slides, which))
    return signed(count)


@inline
def rate(net: Lookup, options: Options, gamma: float, row: Any, allowed: int, out: F32) -> None:
    """Write r + gamma * the value of the after-state for each of one board's moves, or -inf."""
    for move in range(4):
        option = np.uint64(4 * signed(row) + move)
        value = options.values[options.places[option]]
        rating = np.float32(earned(net, options.rewards[option])) + np.float32(gamma) * value
        out[move] = rating if has_bit(allowed, move) else np.float32(-np.inf)


@kernel
def rate_moves(
    net: Lookup,
    spawns: Spawns | None,
    merge_distance: int,
    gamma: float,
    boards: Boards,
    ratings: F32,
) -> None:
    """Rate each move of each board."""
    afters, values = scratch(_AFTER_BYTES, np.uint8), scratch(_MOVES, np.float32)
    options = Options(afters, values, scratch(_MOVES, np.uint32), scratch(_MOVES, np.uint32))
    allowed = scratch(_BLOCK, np.uint8)
    for first in range(0, len(boards), _BLOCK):
        block = boards[first : first + _BLOCK]
        value_afters(
            net, spawns, afters, list_options(block, merge_distance, options, allowed), values
        )
        for row in range(len(block)):
            rate(net, options, gamma, row, allowed[row], ratings[first + row])


@inline
def _roll(seed: int, number: Any, board: Board) -> Any:
    """Random bits for one decision, whatever else is in the batch. No board recurs in a game."""
    low, high = halves(board)
    return scramble(scramble(scramble(np.uint64(seed) + np.uint64(number)) ^ low) ^ high)


@inline
def _any_of(mask: int, bits: Any) -> int:
    return nth_bit(mask, signed(scaled(bits, count_bits(mask))))


@inline
def pick(dice: Dice, board: Board, allowed: int, number: Any, ratings: F32) -> int:
    """The best-rated move of one board, or with the odds epsilon any legal one."""
    best, tied = max(ratings[0], ratings[1], ratings[2], ratings[3]), 0
    for move in range(4):
        tied |= (ratings[move] == best) << move
    tied &= allowed
    if not tied:  # Weights that diverged rate a move as NaN.
        tied = allowed
    if dice.epsilon or dice.random_ties:
        bits = _roll(dice.seed, number, board)
        if np.uint32(bits) < dice.epsilon * 2.0**32:
            return _any_of(allowed, bits)
        if dice.random_ties:
            return _any_of(tied, bits)
    first: int = lowest_bit(tied) & 3
    return first


@kernel
def pick_random(seed: int, boards: Boards, allowed: U8, numbers: U32, moves: U8) -> None:
    """A legal move for each board, uniformly."""
    for row in range(len(boards)):
        moves[row] = _any_of(allowed[row], _roll(seed, numbers[row], load(boards, row)))


@kernel
def pick_best(
    dice: Dice, boards: Boards, allowed: U8, numbers: U32, ratings: F32, moves: U8
) -> None:
    for row in range(len(boards)):
        moves[row] = pick(dice, load(boards, row), allowed[row], numbers[row], ratings[row])
