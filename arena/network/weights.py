"""Saving and loading networks as safetensors files.

Tables go through in small pieces, because the library's own save and load would hold a second
copy of a network that may fill half the machine.
"""

import json
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, Protocol

import numpy as np

from arena.arrays import F32, I64
from arena.errors import ArenaError
from arena.network.header import Header, Plane
from arena.system.files import replacing

_LENGTH = struct.Struct("<Q")


class Tables(Protocol):
    """A network, as a file sees it."""

    def entries(
        self, plane: Plane, stage: int, table: int, high_first: bool
    ) -> Iterator[tuple[F32, I64]]: ...


def write_table(
    file: BinaryIO, network: Tables, plane: Plane, stage: int, table: int, high_first: bool = False
) -> None:
    for array, offsets in network.entries(plane, stage, table, high_first):
        file.write(array[offsets].astype("<f4", copy=False).data)


def _read_table(file: BinaryIO, network: Tables, plane: Plane, stage: int, table: int) -> None:
    """Fill a table that is still all zeros. Its untrained pages stay unallocated."""
    for array, offsets in network.entries(plane, stage, table, False):
        piece = np.frombuffer(file.read(4 * len(offsets)), "<f4")
        if len(piece) < len(offsets) or not np.isfinite(piece).all():
            raise ArenaError(
                f"{file.name} is damaged: table {table} is cut short or holds values that are not "
                "numbers. Restore it from a copy."
            )
        if piece.any():
            array[offsets] = piece


def save(path: Path, network: Tables, header: Header) -> None:
    """Replace the file at `path`, or leave it as it was."""
    index: dict[str, object] = {"__metadata__": header.metadata()}
    end = 0
    for name, (_, _, table) in header.tensors().items():
        count = header.entries(table)
        index[name] = {"dtype": "F32", "shape": [count], "data_offsets": [end, end + 4 * count]}
        end += 4 * count
    text = json.dumps(index).encode()
    text += b" " * (-len(text) % 8)
    with replacing(path) as file:
        file.write(_LENGTH.pack(len(text)) + text)
        for place in header.tensors().values():
            write_table(file, network, *place)


def read_into(network: Tables, path: Path, header: Header) -> None:
    """Fill a new network with the tensors that `header` lists."""
    with path.open("rb") as file:
        (length,) = _LENGTH.unpack(file.read(_LENGTH.size))
        index = json.loads(file.read(length))
        for name, place in header.tensors().items():
            file.seek(_LENGTH.size + length + index[name]["data_offsets"][0])
            _read_table(file, network, *place)
