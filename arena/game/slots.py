"""The kernels behind a table: check each move, slide, spawn, and notice the end."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from arena.arrays import U8, U32, Boards
from arena.game.board import FOUR, Board, cells_with, load, load_four, place, store
from arena.game.rules import TILE_INDICES, Game
from arena.game.slide import after, legal, reward, slide_all
from arena.game.stream import BLOCK_WORDS, fill_block
from arena.jit import inline, kernel
from arena.jit.baton import drop_baton, take_baton
from arena.jit.bits import count_bits, nth_bit
from arena.turn import Ended, Reason

OPENING_TILES = 2
_EMPTY = np.zeros((1, 16), np.uint8)

PLAYING, SLID, IDLE = 253, 254, 255
"""The states of a slot. A game that has ended and is not yet collected holds its Reason."""

SLOT = np.dtype(
    [
        ("score", np.int64),
        ("moves", np.uint32),
        ("state", np.uint8),
        ("cell", np.uint8),
        ("tile", np.uint8),
        ("block", np.uint32, BLOCK_WORDS),
    ],
    align=True,
)

_DEALER = np.dtype(
    [
        ("gap", np.int64),
        ("key", np.uint32, 8),
        ("tiles", np.uint8, TILE_INDICES),
        ("limits", np.int64, TILE_INDICES),
    ],
    align=True,
)


class Slots(NamedTuple):
    """The state of a table, one row per slot, and the one record of `dealer()`."""

    boards: Boards
    legal: U8
    rewards: U32
    numbers: U32
    private: NDArray[np.void]
    dealer: NDArray[np.void]


def dealer(game: Game, secret: bytes) -> NDArray[np.void]:
    """What stays the same through a run: the rules, the secret and the spawn odds."""
    record = np.zeros(1, _DEALER)
    count = len(game.spawn)
    record["gap"] = game.rules.gap
    record["key"] = np.frombuffer(secret, "<u4")
    record["tiles"][0, :count] = game.spawn_arrays()[0]
    record["limits"][0, :count] = np.cumsum([odds for _, odds in game.spawn]) * 2**32
    record["limits"][0, count - 1] = 2**32
    return record


@inline
def _draw(run: Any, slot: Any, number: Any, board: Board, spawns: int) -> None:
    """Draw the cell and the tile of the spawn that has `spawns` others before it."""
    if spawns % BLOCK_WORDS == 0:
        fill_block(slot.block, run.key, number, spawns // BLOCK_WORDS)
    empty = cells_with(board, 0)
    # The whole part of word * cells / 2^32 picks the cell, and its fraction picks the tile.
    product = np.int64(slot.block[spawns % BLOCK_WORDS]) * count_bits(empty)
    choice = np.int64(product & 0xFFFFFFFF >= run.limits[0])
    while product & 0xFFFFFFFF >= run.limits[choice]:
        choice += 1
    slot.cell, slot.tile = nth_bit(empty, product >> 32), run.tiles[choice]


@inline
def _offer(slots: Slots, row: Any, mask: int) -> None:
    """Give the player these legal moves, or end the game if there are none."""
    slots.legal[row] = mask
    slots.private[row].state = PLAYING if mask else Reason.FINISHED.value


@inline
def _show(slots: Slots, row: int, board: Board) -> None:
    store(slots.boards, row, board)
    _offer(slots, row, legal(slide_all(board, slots.dealer[0].gap)))


@kernel
def start(slots: Slots, numbers: U32, rows: U32) -> None:
    """Open new games in `rows`, or if there are none in the first idle slots."""
    run, row = slots.dealer[0], 0
    for game, number in enumerate(numbers):
        if len(rows):
            row = rows[game]
        while slots.private[row].state != IDLE:
            row += 1
        slot, board = slots.private[row], load(_EMPTY, 0)
        slots.numbers[row], slots.rewards[row], slot.score, slot.moves = number, 0, 0, 0
        for spawns in range(OPENING_TILES):
            _draw(run, slot, number, board, spawns)
            board = place(board, slot.cell, slot.tile)
        _show(slots, row, board)


@kernel
def resume(slots: Slots, rows: U32) -> None:
    """Go on with the games whose boards, numbers, scores and moves were written to `rows`."""
    for row in rows:
        slot = slots.private[row]
        block = (OPENING_TILES + slot.moves) // BLOCK_WORDS
        fill_block(slot.block, slots.dealer[0].key, slots.numbers[row], block)
        slots.rewards[row] = 0
        _show(slots, int(row), load(slots.boards, row))


@kernel
def collect(slots: Slots, ended: Ended) -> None:
    """Move the games that ended out of their slots."""
    at = 0
    for row in range(len(slots.boards)):
        slot = slots.private[row]
        if slot.state < PLAYING:
            ended.slots[at], ended.numbers[at] = row, slots.numbers[row]
            ended.scores[at], ended.moves[at], ended.reasons[at] = (
                slot.score,
                slot.moves,
                slot.state,
            )
            store(ended.boards, at, load(slots.boards, row))
            slot.state, slots.legal[row] = IDLE, 0
            at += 1


@inline
def _play(slots: Slots, row: Any, slides: Any, which: Any) -> None:
    run, slot = slots.dealer[0], slots.private[row]
    board, points = after(slides, which), reward(slides, which, run.gap)
    store(slots.boards, row, board)
    _draw(run, slot, slots.numbers[row], board, OPENING_TILES + slot.moves)
    slots.rewards[row] = points
    slot.score += points
    slot.moves += 1
    slot.state = SLID


@inline
def _slide(slots: Slots, moves: U8) -> None:
    for first in range(0, len(moves), FOUR):
        slides = slide_all(load_four(slots.boards, first, len(moves)), slots.dealer[0].gap)
        for board in range(min(FOUR, len(moves) - first)):
            row = np.uint64(first + board)
            slot, move = slots.private[row], np.int64(moves[row])
            if slot.state != PLAYING:
                continue
            if move > 3 or not slots.legal[row] >> move & 1:
                slot.state = Reason.ILLEGAL.value
            else:
                _play(slots, row, slides, 4 * board + move)


@inline
def _spawn(slots: Slots) -> int:
    count, ended = len(slots.boards), 0
    for at in range(count):
        slot = slots.private[at]
        if slot.state == SLID:
            store(slots.boards, at, place(load(slots.boards, at), slot.cell, slot.tile))
    for first in range(0, count, FOUR):
        masks = legal(slide_all(load_four(slots.boards, first, count), slots.dealer[0].gap))
        for board in range(min(FOUR, count - first)):
            row = np.uint64(first + board)
            if slots.private[row].state == SLID:
                _offer(slots, row, masks >> 4 * board & 15)
            ended += slots.private[row].state < PLAYING
    return ended


@kernel
def step(slots: Slots, moves: U8, slide: bool, spawn: bool) -> int:
    """Play a move in every slot, and count the games that ended.

    The slide leaves after-states, with the random evil player's cell and tile beside each. The
    spawn places them. Another evil player changes the cells between two calls.
    """
    drop_baton()
    if slide:
        _slide(slots, moves)
    ended = _spawn(slots) if spawn else 0
    take_baton()
    return ended
