"""Recording the steps of running games, to hand each episode over whole when it closes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from arena.arrays import I64, U8, U32, Boards
from arena.game.board import FOUR, load, load_four, store
from arena.game.rules import Rules
from arena.game.slide import after, reward, slide_all
from arena.jit import kernel, pinned
from arena.jit.baton import drop_baton, take_baton
from arena.turn import Ended, Reason, Turn

_PAGE = 64


class Episode(NamedTuple):
    """A closed game of n moves. After a reconnection, it begins where the bot rejoined it."""

    number: int
    boards: Boards
    """The n before-states, and then the final board."""
    moves: U8
    afters: Boards
    """The n after-states."""
    rewards: U32
    score: int
    reason: Reason


class _Pages(NamedTuple):
    """Steps in pages of a shared pool, so memory follows the games' lengths, not the longest."""

    boards: Boards
    moves: U8
    links: I64
    """For each page, its game's page before, or the next free one. Page 0 heads the free list."""
    tails: I64
    """For each slot: its newest page, and the steps that it has recorded."""


@kernel
def _record(pages: _Pages, boards: Boards, legal: U8, moves: U8) -> int:
    drop_baton()
    taken = 0
    for slot in range(len(boards)):
        if legal[slot]:
            page, steps = pages.tails[slot, 0], pages.tails[slot, 1]
            if steps % _PAGE == 0:
                fresh = pages.links[0]
                pages.links[0], pages.links[fresh] = pages.links[fresh], page
                page = pages.tails[slot, 0] = fresh
                taken += 1
            row = page * _PAGE + steps % _PAGE
            store(pages.boards, row, load(boards, slot))
            pages.moves[row] = moves[slot]
            pages.tails[slot, 1] = steps + 1
    take_baton()
    return taken


@kernel
def _unwind(
    pages: _Pages,
    page: int,
    steps: int,
    gap: int,
    boards: Boards,
    moves: U8,
    afters: Boards,
    rewards: U32,
) -> int:
    drop_baton()
    freed, played = 0, len(moves)
    for first in range((steps - 1) // _PAGE * _PAGE, -1, -_PAGE):
        for step in range(first, min(first + _PAGE, played)):
            row = page * _PAGE + step - first
            store(boards, step, load(pages.boards, row))
            moves[np.uint64(step)] = pages.moves[np.uint64(row)] & 3
        earlier = pages.links[page]
        pages.links[page], pages.links[0] = pages.links[0], page
        page = earlier
        freed += 1
    for first in range(0, played, FOUR):
        slides = slide_all(load_four(boards, first, played), gap)
        for board in range(min(FOUR, played - first)):
            at = np.uint64(first + board)
            which = 4 * board + moves[at]
            store(afters, at, after(slides, which))
            rewards[at] = reward(slides, which, gap)
    take_baton()
    return freed


class _Closed(NamedTuple):
    """A game that ended, with its steps still in their pages."""

    page: int
    steps: int
    number: int
    final: U8
    score: int
    reason: int


class Recorder:
    """The steps so far of the games in one group.

    When a run has no more games to start, the last to end are its longest. A learner that ended on
    those alone would overrate its boards, which costs a sixth of the score at a width of 4,096. So
    the games that started last, which are a fair sample, are held back for the very end.
    """

    def __init__(self, rules: Rules) -> None:
        self._gap = rules.gap
        self._free = 0
        self._held: dict[int, _Closed | None] | None = None
        self._record, self._unwind = pinned(_record), pinned(_unwind)
        self._pages = _Pages(
            np.zeros((_PAGE, 16), np.uint8),
            np.zeros(_PAGE, np.uint8),
            np.zeros(1, np.int64),
            np.zeros((0, 2), np.int64),
        )

    def warm_up(self) -> None:
        """Compile or load the kernels now, and not during a timed turn."""
        none = Ended.blank(0)
        self._grow(1)
        self._record(self._pages, none.boards, none.reasons, none.reasons)
        self._unwind(
            self._pages, 0, 0, self._gap, none.boards, none.reasons, none.boards, none.moves
        )

    def record(self, turn: Turn, moves: U8) -> None:
        if self._free < len(moves) or len(self._pages.tails) < len(moves):
            self._grow(len(moves))
        if self._held is None and 0 < turn.live < len(moves):
            (slots,) = turn.legal.nonzero()
            youngest = slots[np.argsort(self._pages.tails[slots, 1], kind="stable")]
            self._held = dict.fromkeys(turn.numbers[youngest[: turn.live // 3]][::-1].tolist())
        self._free -= self._record(self._pages, turn.boards, turn.legal, moves)

    def close(self, ended: Ended) -> Iterator[Episode]:
        """The episodes of these games, but for those that are held back."""
        tails = self._pages.tails
        for slot, number, final, score, reason in zip(
            ended.slots.tolist(),
            ended.numbers.tolist(),
            ended.boards,
            ended.scores.tolist(),
            ended.reasons.tolist(),
            strict=True,
        ):
            if slot < len(tails) and tails[slot, 1]:
                page, steps = tails[slot].tolist()
                closed, tails[slot, 1] = _Closed(page, steps, number, final, score, reason), 0
                if self._held and number in self._held:
                    self._held[number] = closed
                else:
                    yield self._episode(closed)

    def release(self) -> Iterator[Episode]:
        """The episodes that were held back, in the order in which they started."""
        held, self._held = self._held or {}, None
        return map(self._episode, filter(None, held.values()))

    def _episode(self, closed: _Closed) -> Episode:
        page, steps, number, final, score, reason = closed
        n = steps - (reason != Reason.FINISHED)  # A forfeit's last move was not played.
        boards, afters = np.empty((n + 1, 16), np.uint8), np.empty((n, 16), np.uint8)
        moves, rewards = np.empty(n, np.uint8), np.empty(n, np.uint32)
        self._free += self._unwind(
            self._pages, page, steps, self._gap, boards, moves, afters, rewards
        )
        boards[n] = final
        return Episode(number, boards, moves, afters, rewards, score, Reason(reason))

    def _grow(self, slots: int) -> None:
        boards, moves, links, tails = self._pages
        had = len(links)
        more = max(slots, had // 4) if self._free < slots else 0
        if more:
            links = np.concatenate([links, np.arange(had + 1, had + more + 1)])
            links[-1], links[0] = links[0], had
            # In place, which spares a copy of the whole pool. Nothing keeps a view of it.
            boards.resize((len(links) * _PAGE, 16), refcheck=False)
            moves.resize(len(links) * _PAGE, refcheck=False)
        tails = np.pad(tails, ((0, max(0, slots - len(tails))), (0, 0)))
        self._pages = _Pages(boards, moves, links, tails)
        self._free += more
