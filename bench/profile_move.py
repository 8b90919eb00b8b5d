"""Where the time of a move goes: python bench/profile_move.py

It times each kernel inside a real run of `arena train --kind td-after`. The floor beside it is a
loop that only prefetches and sums the same weights, from indices that were worked out beforehand.
"""

import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import cyclopts
import numpy as np

import arena.jit
import harness
from arena.arrays import F32, U32, Boards
from arena.game.board import load
from arena.network.features import Lookup, feature_count, locate, prefetch_weights, total

STEPS = {
    "rate_moves": "slide four ways, and look up the legal after-states",
    "learn_after": "learn",
    "step": "check the move, slide and spawn",
    "_unwind": "hand over the episode",
    "_record": "record the step",
}
_AHEAD = 8


@arena.jit.kernel
def _locate_all(net: Lookup, boards: Boards, indices: U32) -> None:
    for row in range(len(boards)):
        locate(net, indices, row * feature_count(net), load(boards, row))


@arena.jit.kernel
def _bare(net: Lookup, indices: U32, out: F32) -> None:
    for row in range(len(out) - _AHEAD):
        prefetch_weights(net, indices, (row + _AHEAD) * feature_count(net), False)
        out[row] = total(net, indices, row * feature_count(net))


def _time_kernels() -> dict[str, float]:
    """From here on, the seconds spent in each pinned kernel, after its first call."""
    spent: dict[str, float] = dict.fromkeys(STEPS, 0.0)
    pinned, calls = arena.jit.pinned, Counter[str]()

    def timed(function: Any) -> Callable[..., Any]:
        call, name = pinned(function), function.__name__

        def wrapper(*args: Any) -> Any:
            start = time.perf_counter()
            result = call(*args)
            spent[name] += (time.perf_counter() - start) * (calls[name] > 1)
            calls[name] += 1
            return result

        return wrapper if name in STEPS else call

    arena.jit.pinned = timed  # type: ignore[assignment]
    return spent


def main(*, episodes: int = 30_000) -> None:
    """Print nanoseconds a move."""
    spent = _time_kernels()
    from arena.play.session import Session
    from arena.play.tables import LocalVenue
    from arena.settings.bot import BotSettings
    from arena_bots.td import AfterStateBot

    game, settings = arena.Game.of(), BotSettings(kind="td-after", name="td", episodes=episodes)
    bot = AfterStateBot(settings, game)
    played = Session(bot, settings, LocalVenue(game, settings), json=False).train()
    rows = [(STEPS[name], seconds) for name, seconds in spent.items()]
    rows += [
        ("Python, and the rest", played.seconds - sum(spent.values())),
        ("in all", played.seconds),
    ]

    afters, moves = [], 0

    class Collector(arena.Bot):
        def choose(self, batch: arena.Batch) -> Any:
            nonlocal moves
            afters.append(arena.slide(batch.boards, game.rules).afters[batch.mask])
            moves += len(batch.legal)
            return bot.choose(batch)

    arena.evaluate(Collector(), game, 500)
    boards = np.concatenate(afters)
    indices, out = np.empty(32 * len(boards), np.uint32), np.empty(len(boards), np.float32)
    _locate_all(bot.network.lookup, boards, indices)
    _bare(bot.network.lookup, indices, out)
    start = time.perf_counter()
    _bare(bot.network.lookup, indices, out)
    per_board = (time.perf_counter() - start) / len(boards)
    read = len(boards) / moves + 1
    table = [[what, f"{1e9 * seconds / played.moves:.0f}"] for what, seconds in rows]
    floor = [f"the bare lookups of {read:.1f} boards", f"{1e9 * per_board * read:.0f}"]
    harness.print_table([["step", "ns a move"], *table, floor])


if __name__ == "__main__":
    cyclopts.run(main)
