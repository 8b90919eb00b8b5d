"""Writing the games of a run as they end. docs/studying.md has both formats."""

import json
import shutil
import tempfile
import threading
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from arena.errors import ArenaError
from arena.game.rules import MOVES, Game
from arena.results.standings import Replay
from arena.system.files import check_writable, replacing

VERSION = 1
LINES, ARRAYS = ".jsonl", ".npz"


class _Lines:
    """Each game is in the file as soon as it is added, so a kill loses none."""

    def __init__(self, path: Path, game: Game) -> None:
        self._file, self._game = path.open("wb", buffering=0), game

    def add(self, replay: Replay) -> None:
        game = self._game
        record = {
            "version": VERSION,
            "game": replay.number + 1,
            "rules": game.rules.name,
            "spawn": dict(game.spawn),
            "evil": game.evil,
            "score": int(replay.scores[-1]),
            "end": replay.reason.name.lower(),
            "moves": [MOVES[move] for move in replay.moves.tolist()],
            "rewards": np.diff(replay.scores).tolist(),
            "boards": game.rules.values(replay.boards).tolist(),
        }
        line, whole = f"{json.dumps(record, separators=(',', ':'))}\n".encode(), self._file.tell()
        try:
            while line:
                line = line[self._file.write(line) :]
        except BaseException:
            self._file.truncate(whole)
            raise

    def close(self) -> None:
        self._file.close()


class _Arrays:
    """An array's length comes first in its file, so the columns wait on the disk until the end."""

    def __init__(self, path: Path, game: Game) -> None:
        self._path, self._game = path, game
        self._spools: dict[str, IO[bytes]] = {}
        self._samples: dict[str, NDArray[Any]] = {}
        self._lengths: dict[str, int] = {}
        """The rows of whole games. An interrupted `add` may have written more."""

    def add(self, replay: Replay) -> None:
        columns: dict[str, NDArray[Any]] = {
            "boards": replay.boards[:-1],
            "moves": replay.moves,
            "rewards": np.diff(replay.scores).astype(np.uint32),
            "games": np.array([replay.number + 1], np.int64),
            "lengths": np.array([len(replay.moves)], np.int64),
            "scores": replay.scores[-1:],
            "finals": replay.boards[-1:],
            "ends": np.array([replay.reason.name.lower()], "U8"),
        }
        for name, column in columns.items():
            if name not in self._spools:
                self._spools[name] = tempfile.TemporaryFile(dir=self._path.parent)  # noqa: SIM115
                self._samples[name] = column
            self._spools[name].write(column.tobytes())
        self._lengths = {name: self._lengths.get(name, 0) + len(c) for name, c in columns.items()}

    def close(self) -> None:
        try:
            if self._lengths:
                with (
                    replacing(self._path) as file,
                    zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
                ):
                    self._pack(archive)
        finally:
            for spool in self._spools.values():
                with suppress(OSError):  # On a full disk, it tries to write once more.
                    spool.close()

    def _pack(self, archive: zipfile.ZipFile) -> None:
        game = self._game
        facts = {"version": VERSION, "rules": game.rules.name, "tiles": game.rules.tiles}
        for name, fact in (facts | {"spawn": game.spawn, "evil": game.evil}).items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, np.array(fact))
        for name, spool in self._spools.items():
            sample = self._samples[name]
            shape = (self._lengths[name], *sample.shape[1:])
            spool.truncate(int(np.prod(shape)) * sample.itemsize)
            spool.seek(0)
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                header = {"descr": sample.dtype.str, "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(member, header)
                shutil.copyfileobj(spool, member)


class _Saver:
    """Puts games in the order in which they started. Several threads may share one."""

    def __init__(self, path: Path, game: Game) -> None:
        self._path, self._game = path, game
        self._writer: _Lines | _Arrays | None = None
        self._early: dict[int, Replay] = {}
        self._next, self._has_failed, self._lock = 0, False, threading.Lock()

    def add(self, replay: Replay) -> None:
        with self._lock:
            self._early[replay.number] = replay
            while self._next in self._early:
                self._next += 1
                self._write(self._early.pop(self._next - 1))

    def close(self) -> None:
        """After an interruption, the games behind an unfinished one are kept too."""
        try:
            for number in sorted(self._early):
                self._write(self._early[number])
        finally:
            if self._writer:
                self._writer.close()

    def _write(self, replay: Replay) -> None:
        if self._has_failed:
            return
        kind = _Lines if self._path.suffix.lower() == LINES else _Arrays
        try:
            self._writer = self._writer or kind(self._path, self._game)
            self._writer.add(replay)
        except OSError as error:
            self._has_failed = True
            raise ArenaError(f"cannot write {self._path}: {error.strerror}.") from None


def check_games_path(path: Path, *others: object) -> None:
    """`others` are the run's other files, which it must not replace."""
    if path.suffix.lower() not in (LINES, ARRAYS):
        raise ArenaError(f"games are saved as {LINES} or {ARRAYS}, and not as {path.name}.")
    if any(isinstance(o, str | Path) and Path(o).resolve() == path.resolve() for o in others):
        raise ArenaError(f"this run uses {path} for something else. Save the games elsewhere.")
    check_writable(path)


@contextmanager
def saving_games(path: Path, game: Game) -> Iterator[Callable[[Replay], None]]:
    """What takes each game. A file that exists is left alone until a game has ended."""
    saver = _Saver(path, game)
    try:
        yield saver.add
    finally:
        saver.close()
