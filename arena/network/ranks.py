"""Seeing large tiles by their rank on the board, and not by their value.

    [16384 4096 512 512 64 2] -> [512 256 128 128 64 2], with ranks from 128

How to play around a row of large tiles hardly depends on what they are, so one lesson serves all
such boards, those with tiles that training has never seen included. Pairs that can merge stay so,
and no others come about. In 2584 neighbouring tiles merge, so there a gap keeps one missing tile.
"""

from arena.jit.vectors import Lanes
from arena.network.shape import Shape


def ranked(tiles: Lanes, shape: Shape) -> Lanes:
    """Generate the tile indices that the network sees. The lanes have 32 bits."""
    first = shape.rules.index(shape.ranks)
    own_bit = tiles.like(1) << tiles
    present = own_bit.any_lane()
    kept = present | (present << shape.rules.merge_distance)
    kept_below = (kept & (own_bit - 1)) >> first
    return tiles.test("<", first).where(tiles, kept_below.count_bits() + first)
