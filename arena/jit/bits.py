"""Counting, finding and scrambling bits."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types

from arena.jit import inline, native

_NTH_BIT = np.array(
    [sorted(range(8), key=lambda bit: not (byte & (1 << bit))) for byte in range(256)], np.uint8
)

signed = cast(Callable[[Any], int], np.int64)
"""Numba compiles a function again for each type of integer, and for each constant."""


@native
def count_bits(_: Any, mask: Any) -> Any:
    """How many bits of `mask` are set."""
    return types.int64(types.int64), lambda _, builder, __, args: builder.ctpop(args[0])


@native
def lowest_bit(_: Any, mask: Any) -> Any:
    """The position of the lowest set bit of `mask`, or 64 when there is none."""
    defined_at_zero = ir.IntType(1)(0)
    return types.int64(types.int64), lambda _, b, __, args: b.cttz(args[0], defined_at_zero)


@inline
def has_bit(mask: int, position: int) -> int:
    return (mask >> position) & 1


@inline
def nth_bit(mask: int, n: int) -> int:
    """The position of the set bit, among 16, that has `n` set bits below it. It has no branch."""
    below = count_bits(mask & 255)
    high = np.int64(n >= below)
    byte, skipped = (mask >> (8 * high)) & 255, below * high
    position: int = 8 * high + _NTH_BIT[np.uint64(byte), np.uint64((n - skipped) & 7)]
    return position


@inline
def scramble(state: Any) -> Any:
    """A step of SplitMix64. Fine for a bot's dice; spawns need a stream nobody can predict."""
    bits = np.uint64(state) + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline
def scaled(dice: Any, count: Any) -> Any:
    """A number below `count`, from the high half of 64 random bits and with no division."""
    fraction = dice >> np.uint64(32)
    return (fraction * np.uint64(count)) >> np.uint64(32)
