"""The spawn stream of a game: ChaCha20, keyed by the run's secret, with the game's number as nonce.

A bot sees thousands of spawns, and a weaker generator would give its state away. The n-th spawn
of a game takes the n-th 32-bit word, so nothing else that happens in the run can change it.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from arena.jit import native
from arena.jit.vectors import LONG, WORD, Lanes, address

BLOCK_WORDS = 16
_CONSTANTS = np.frombuffer(b"expand 32-byte k", "<u4").tolist()


def _round(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    for first, second in ((16, 12), (8, 7)):
        a += b
        d ^= a
        d = (d << first) | (d >> (32 - first))
        c += d
        b ^= c
        b = (b << second) | (b >> (32 - second))
    return a, b, c, d


def _turned(row: Lanes, by: int) -> Lanes:
    return row.pick((lane + by) % 4 for lane in range(4))


@native
def fill_block(_: Any, out: Any, key: Any, number: Any, block: Any) -> Any:
    """Write one block of the stream of game `number` to the 16 words of `out`."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> None:
        row = ir.VectorType(WORD, 4)
        counter = builder.insert_element(ir.Constant(row, None), args[3], WORD(0))
        start = (
            Lanes(builder, ir.Constant(row, _CONSTANTS)),
            Lanes.load(builder, address(context, builder, key, args[1]), 4, WORD),
            Lanes.load(builder, address(context, builder, key, args[1], LONG(4)), 4, WORD),
            Lanes(builder, builder.insert_element(counter, args[2], WORD(1))),
        )
        a, b, c, d = start
        for direction in (1, -1) * 10:
            a, b, c, d = _round(a, b, c, d)
            b, c, d = _turned(b, direction), _turned(c, 2), _turned(d, -direction)
        for index, (mixed, plain) in enumerate(zip((a, b, c, d), start, strict=True)):
            (mixed + plain).store(address(context, builder, out, args[0], LONG(4 * index)))

    return types.void(out, key, types.uint32, types.uint32), generate
