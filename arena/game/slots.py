"""The kernels behind a table: check each move, slide, spawn, and notice the end."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from arena.arrays import I64, U8, U32, Boards
from arena.game.board import FOUR, Board, cells_with, load, load_four, place, store
from arena.game.evil import worst_cell
from arena.game.rules import TILE_INDICES, Game
from arena.game.slide import after, legal, legal_moves, reward, slide_all
from arena.game.stream import BLOCK_WORDS, fill_block
from arena.game.turn import NO_MOVE, Ended, Reason
from arena.jit import inline, kernel
from arena.jit.bits import count_bits, has_bit, nth_bit, signed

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
        ("merge_distance", np.int64),
        ("adversary", np.bool_),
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

    @classmethod
    def idle(cls, count: int, dealer: NDArray[np.void]) -> "Slots":
        private = np.zeros(count, SLOT)
        private["state"] = IDLE
        boards, legal = np.zeros((count, 16), np.uint8), np.zeros(count, np.uint8)
        rewards, numbers = np.zeros(count, np.uint32), np.zeros(count, np.uint32)
        return cls(boards, legal, rewards, numbers, private, dealer)


def dealer(game: Game, secret: bytes) -> NDArray[np.void]:
    """What stays the same through a run: the rules, the evil player, the secret and the odds."""
    record = np.zeros(1, _DEALER)
    count = len(game.spawn)
    record["merge_distance"] = game.rules.merge_distance
    record["adversary"] = game.evil == "adversary" and game.evil_weights is None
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
    product = signed(slot.block[spawns % BLOCK_WORDS]) * count_bits(empty)
    whole, fraction = product >> 32, product & 0xFFFFFFFF
    choice = signed(fraction >= run.limits[0])
    while fraction >= run.limits[choice]:
        choice += 1
    slot.cell, slot.tile = nth_bit(empty, whole), run.tiles[choice]


@inline
def _set_legal(slots: Slots, row: Any, mask: int) -> None:
    """Give the player these legal moves, or end the game if there are none."""
    slots.legal[row] = mask
    slots.private[row].state = PLAYING if mask else Reason.FINISHED.value


@inline
def _show(slots: Slots, row: Any, board: Board) -> None:
    store(slots.boards, row, board)
    _set_legal(slots, row, legal(slide_all(board, slots.dealer[0].merge_distance)))


@inline
def open_game(slots: Slots, row: int, number: int) -> None:
    """Start a game in an idle slot."""
    slot, board = slots.private[row], load(_EMPTY, 0)
    slots.numbers[row], slots.rewards[row], slot.score, slot.moves = number, 0, 0, 0
    for spawns in range(OPENING_TILES):
        _draw(slots.dealer[0], slot, slots.numbers[row], board, spawns)
        board = place(board, slot.cell, slot.tile)
    _show(slots, row, board)


@inline
def resume_game(slots: Slots, row: int, number: int, board: Board, score: int, moves: int) -> None:
    """Go on with a game in an idle slot."""
    slot = slots.private[row]
    slots.numbers[row], slots.rewards[row], slot.score, slot.moves = number, 0, score, moves
    block = (OPENING_TILES + moves) // BLOCK_WORDS
    fill_block(slot.block, slots.dealer[0].key, slots.numbers[row], block)
    _show(slots, row, board)


@inline
def make_move(slots: Slots, row: Any, board: Board, points: int) -> None:
    """Count the slide that led to this after-state, and have the evil player pick a spawn."""
    run, slot = slots.dealer[0], slots.private[row]
    _draw(run, slot, slots.numbers[row], board, OPENING_TILES + slot.moves)
    if run.adversary:
        slot.cell = worst_cell(board, slot.tile, run.merge_distance)
    slots.rewards[row] = points
    slot.score += points
    slot.moves += 1


@inline
def spawn(slots: Slots, row: Any, board: Board) -> None:
    """Put the spawn that was picked on its after-state, which is then the slot's board."""
    slot = slots.private[row]
    store(slots.boards, row, place(board, slot.cell, slot.tile))


@inline
def close_game(slots: Slots, row: int, reason: int, ended: Ended, at: int) -> None:
    """Move a game out of its slot, into one row of `ended`."""
    slot = slots.private[row]
    ended.slots[at], ended.numbers[at] = row, slots.numbers[row]
    ended.scores[at], ended.moves[at], ended.reasons[at] = slot.score, slot.moves, reason
    store(ended.boards, at, load(slots.boards, row))
    slot.state, slots.legal[row] = IDLE, 0


@kernel
def start(slots: Slots, numbers: U32, rows: U32) -> None:
    """Open new games in `rows`, or if there are none in the first idle slots."""
    row = 0
    for game, number in enumerate(numbers):
        if len(rows):
            row = rows[game]
        while slots.private[row].state != IDLE:
            row += 1
        open_game(slots, row, signed(number))


@kernel
def resume(slots: Slots, rows: I64, numbers: I64, boards: Boards, scores: I64, moves: I64) -> None:
    for game, row in enumerate(rows):
        resume_game(slots, row, numbers[game], load(boards, game), scores[game], moves[game])


@kernel
def collect(slots: Slots, ended: Ended) -> None:
    """Close the games that ended."""
    at = signed(0)
    for row in range(len(slots.boards)):
        state = signed(slots.private[row].state)
        if state < PLAYING:
            close_game(slots, row, state, ended, at)
            at += 1


@inline
def _reason_for(illegal_move: int) -> int:
    named = illegal_move - NO_MOVE
    is_named = Reason.TIMEOUT.value <= named <= Reason.CRASH.value
    return named if is_named else Reason.ILLEGAL.value


@inline
def _slide_each(slots: Slots, moves: U8) -> None:
    merge_distance = slots.dealer[0].merge_distance
    for first in range(0, len(moves), FOUR):
        slides = slide_all(load_four(slots.boards, first, len(moves)), merge_distance)
        for board in range(min(FOUR, len(moves) - first)):
            row = np.uint64(first + board)
            slot, move = slots.private[row], signed(moves[row])
            if slot.state != PLAYING:
                continue
            if move > 3 or not has_bit(slots.legal[row], move):
                slot.state = _reason_for(move)
            else:
                which = 4 * board + move
                store(slots.boards, row, after(slides, which))
                make_move(slots, row, after(slides, which), reward(slides, which, merge_distance))
                slot.state = SLID


@inline
def _spawn_each(slots: Slots) -> int:
    count, ended = len(slots.boards), 0
    for at in range(np.uint64(count)):
        if slots.private[at].state == SLID:
            spawn(slots, at, load(slots.boards, at))
    for first in range(0, count, FOUR):
        slides = slide_all(load_four(slots.boards, first, count), slots.dealer[0].merge_distance)
        for board in range(min(FOUR, count - first)):
            row = np.uint64(first + board)
            if slots.private[row].state == SLID:
                _set_legal(slots, row, legal_moves(slides, board))
            ended += slots.private[row].state < PLAYING
    return ended


@kernel
def step(slots: Slots, moves: U8, slides: bool, spawns: bool) -> int:
    """Play a move in every slot, and count the games that ended.

    The slide leaves after-states, with the built-in evil player's cell and tile beside each. The
    spawn places them. Another evil player changes the cells between two calls.
    """
    if slides:
        _slide_each(slots, moves)
    return _spawn_each(slots) if spawns else 0
