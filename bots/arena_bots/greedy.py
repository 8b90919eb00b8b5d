"""Rating each move of a board without search, and picking one."""

from typing import Any, NamedTuple

import numpy as np

from arena.arrays import F32, U8, U32, Boards
from arena.game.board import FOUR, halves, load, load_four, store
from arena.game.slide import after, legal, reward, slide_all
from arena.jit import inline, kernel
from arena.jit.baton import drop_baton, take_baton
from arena.jit.bits import count_bits, nth_bit, scramble
from arena.jit.memory import scratch
from arena.network.expectation import Spawns, expect
from arena.network.features import Lookup
from arena.network.lookup import evaluate

_BLOCK = 128
_AFTERS = 4 * _BLOCK
_AFTER_BYTES = 16 * _AFTERS
_BARRED = np.array([-np.inf, 0], np.float32)
"""Added to a reward, by whether its move is legal. A branch on that would often be mispredicted."""


class Dice(NamedTuple):
    """When a bot leaves its choice to chance."""

    seed: int
    epsilon: float
    random_ties: bool


@inline
def value_afters(net: Lookup, spawns: Spawns | None, afters: Boards, count: Any, out: F32) -> None:
    """V(s') for an after-state network, or with `spawns` the sum of P(s'') V(s'')."""
    if spawns is None:
        evaluate(net, afters, count, out)
    else:
        expect(net, spawns, afters, count, out)


@kernel
def rate_moves(
    net: Lookup, spawns: Spawns | None, gap: int, gamma: float, boards: Boards, ratings: F32
) -> None:
    """r + gamma * the value of the after-state, for each board and legal move; else -inf.

    `ratings` is flat. The legal after-states of many boards are packed together, so that their
    lookups overlap.
    """
    drop_baton()
    afters, values = scratch(_AFTER_BYTES, np.uint8), scratch(_AFTERS, np.float32)
    owners = scratch(_AFTERS, np.uint32)
    for first in range(0, len(boards), _BLOCK):
        count, end = np.uint64(0), min(first + _BLOCK, len(boards))
        for row in range(first, end, FOUR):
            slides = slide_all(load_four(boards, row, end), gap)
            for board in range(min(FOUR, end - row)):
                for move in range(4):
                    which, owner = 4 * board + move, np.uint64(4 * (row + board) + move)
                    allowed = np.uint64(legal(slides) >> which & 1)
                    ratings[owner] = np.float32(reward(slides, which, gap)) + _BARRED[allowed]
                    store(afters, count, after(slides, which))
                    owners[count] = owner
                    count += allowed
        value_afters(net, spawns, afters, np.int64(count), values)
        for at in range(count):
            ratings[owners[at]] += np.float32(gamma) * values[at]
    take_baton()


@inline
def _roll(seed: int, number: Any, boards: Boards, row: int) -> Any:
    """Random bits for one decision, whatever else is in the batch. No board recurs in a game."""
    low, high = halves(load(boards, row))
    return scramble(scramble(scramble(np.uint64(seed) + np.uint64(number)) ^ low) ^ high)


@inline
def _any_of(mask: int, bits: Any) -> int:
    return nth_bit(mask, np.int64(bits >> np.uint64(32)) * count_bits(mask) >> 32)


@kernel
def pick_random(seed: int, boards: Boards, allowed: U8, numbers: U32, moves: U8) -> None:
    """A legal move for each board, uniformly."""
    for row in range(len(boards)):
        moves[row] = _any_of(allowed[row], _roll(seed, numbers[row], boards, row))


@kernel
def pick_best(
    dice: Dice, boards: Boards, allowed: U8, numbers: U32, ratings: F32, moves: U8
) -> None:
    """The best-rated move for each board, or with the odds epsilon any legal one."""
    drop_baton()
    for row in range(len(boards)):
        best = max(ratings[row, 0], ratings[row, 1], ratings[row, 2], ratings[row, 3])
        tied = 0
        for move in range(4):
            tied |= (ratings[row, move] == best) << move
        tied = tied & allowed[row] or allowed[row]  # Weights that diverged rate a move as NaN.
        if dice.epsilon or dice.random_ties:
            bits = _roll(dice.seed, numbers[row], boards, row)
            explores = np.uint32(bits) < dice.epsilon * 2.0**32
            if explores or dice.random_ties:
                moves[row] = _any_of(allowed[row] if explores else tied, bits)
                continue
        moves[row] = nth_bit(tied, 0)
    take_baton()
