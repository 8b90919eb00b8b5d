"""The weight files of the course lab, `2048.bin`.

Little-endian: a count of tables, and for each an int32 length, a name such as "6-tuple pattern
012345", a count of entries, and that many float32. Counts are uint64, or uint32 from a 32-bit
build. An index has four bits per cell, with the pattern's first cell in the lowest or the highest.
"""

import re
import struct
from pathlib import Path
from typing import BinaryIO, Literal

from arena.errors import ArenaError
from arena.game.rules import Rules
from arena.network.network import Network
from arena.network.shape import pattern_name
from arena.network.weights import read_table, write_table
from arena.system.files import replacing

Order = Literal["low-first", "high-first"]

_RADIX = 16


def _scan(file: BinaryIO, size: int) -> list[tuple[str, int]]:
    """Each table's cells, and where its entries start."""
    # A 32-bit count is followed at once by a name's length, which is never 0.
    count = "<Q" if file.read(8)[4:] == bytes(4) else "<I"
    file.seek(0)

    def number(layout: str) -> int:
        return int(struct.unpack(layout, file.read(struct.calcsize(layout)))[0])

    tables = []
    for _ in range(number(count)):
        name = file.read(min(number("<I"), 64))
        if not (found := re.fullmatch(rb"\d-tuple pattern ([0-9a-fA-F]{1,8})", name)):
            raise ValueError("it is not a lab weight file, or has a table that is not a pattern")
        if (entries := number(count)) != _RADIX ** len(found[1]):
            raise ValueError(
                f"its table {found[1].decode()} has {entries:,} entries, not 16 a cell"
            )
        tables.append((found[1].decode(), file.tell()))
        if file.seek(4 * entries, 1) > size:
            raise ValueError("it is cut short")
    if not tables or file.tell() != size:
        raise ValueError("it is not a lab weight file, or has more after its last table")
    return tables


def read_lab(path: Path, rules: Rules, order: Order) -> Network:
    try:
        with path.open("rb") as file:
            try:
                tables = _scan(file, path.stat().st_size)
            except (ValueError, struct.error) as error:
                why = "it is cut short" if isinstance(error, struct.error) else error
                raise ArenaError(f"cannot import {path}: {why}. Check the file.") from None
            patterns = ",".join(cells for cells, _ in tables)
            network = Network(rules, patterns, cap=rules.tiles[_RADIX - 1])
            for table, (_, start) in enumerate(tables):
                file.seek(start)
                read_table(file, network, "weights", 0, table, order == "high-first")
    except OSError as error:
        raise ArenaError(f"cannot read {path}: {error.strerror}. Check the path.") from None
    return network


def write_lab(path: Path, network: Network, order: Order) -> None:
    shape = network.shape
    if shape.symmetry != "shared" or shape.stages or shape.radix != _RADIX:
        raise ArenaError(
            "a lab file holds one stage, with shared symmetries and a cap of "
            f"{shape.rules.tiles[_RADIX - 1]}. Train a network like that to export it."
        )
    with replacing(path) as file:
        file.write(struct.pack("<Q", len(shape.patterns)))
        for table, pattern in enumerate(shape.patterns):
            name = f"{len(pattern)}-tuple pattern {pattern_name(pattern)}".encode()
            file.write(
                struct.pack("<i", len(name)) + name + struct.pack("<Q", _RADIX ** len(pattern))
            )
            write_table(file, network, "weights", 0, table, order == "high-first")
