"""The process that a user's Python bot runs in. It needs only Python 3.8's standard library.

Requests come pickled on standard input, and each gets a line of JSON on standard output. Both are
set aside before the bot loads, so that what it prints goes to standard error. Each answer is put in
a shared file at once, which shows the board that the bot was on if it hangs or dies.
"""

from __future__ import annotations

import faulthandler
import importlib
import importlib.util
import inspect
import json
import mmap
import os
import pickle
import runpy
import signal
import sys
import time
import traceback
from pathlib import Path
from typing import Any, Callable  # noqa: UP035

_LONGEST_REPORT = 2000


class RefusalError(Exception):
    """The bot is not as it should be. Its arguments are the reply."""


def import_file(path: Path) -> Any:
    """Under the file's own name, so that worker processes can import it, unless that is taken."""
    name, folder = path.stem, str(path.parent)
    other = "." in name or name in sys.modules or importlib.util.find_spec(name)
    if other and getattr(other, "origin", None) != str(path):
        name = f"policy_{name}"
        sys.path.append(folder)
    else:
        sys.path.insert(0, folder)
    spec: Any = importlib.util.spec_from_file_location(name, path)
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _grid_class(path: Path) -> Any:
    """The submission's own, since the course's versions differ."""
    names = ["Grid_3", "Grid"] if path.stem.endswith("_3") else ["Grid", "Grid_3"]
    beside = [name for name in names if path.with_name(f"{name}.py").is_file()]
    for name in [name for name in names if name in sys.modules] + beside:
        return importlib.import_module(name).Grid
    if hasattr(sys.modules.get(path.stem), "Grid"):
        return sys.modules[path.stem].Grid
    raise RefusalError("refused", "needs the course's Grid.py or Grid_3.py beside it.")


def _takes_score(function: Any) -> bool:
    try:
        return list(inspect.signature(function).parameters)[1:2] == ["score"]
    except (TypeError, ValueError):
        return False


class Host:
    """Its public methods are the requests."""

    def __init__(self, answer_codes: str, answers: int | str) -> None:
        """`answers` is the shared file's descriptor, or on Windows its name."""
        self._answer_codes = runpy.run_path(answer_codes)
        if isinstance(answers, str):
            answers = os.open(answers, os.O_RDWR | vars(os)["O_TEMPORARY"])
        self._answers = mmap.mmap(answers, 0)
        self._agents: dict[int, Any] = {}
        self._bot: Any = None

    def load(self, file: str, name: str, own_folder: bool, tiles: list[int]) -> str:
        """Return the interface that the bot has."""
        self._tiles, path = tiles, Path(file).resolve()
        if own_folder:
            os.chdir(path.parent)
            vars(time).setdefault("clock", time.process_time)  # Python 3.8 removed it.
        module = import_file(path)
        if not hasattr(module, name):
            public = [key for key, value in vars(module).items() if callable(value)]
            raise RefusalError("missing", [key for key in public if key[0] != "_"][:200])
        self._found = found = getattr(module, name)
        is_class, base = isinstance(found, type), getattr(sys.modules.get("arena"), "Bot", ())
        if issubclass(found if is_class else type(found), base):
            self._bot = found() if is_class else found
            return "learner" if self._bot.learns() else "class"
        if is_class and hasattr(found, "getMove"):
            self._grid, self._unused, self._choose = _grid_class(path), [found()], self._get_move
            return "getMove"
        if is_class or not callable(found):
            kinds = "a function, a class with getMove, or a class that derives from arena.Bot"
            raise RefusalError("refused", f"must be {kinds}.")
        if _takes_score(found):
            self._numpy, self._choose = importlib.import_module("numpy"), self._get_action
            return "get_action"
        self._choose = self._plain
        return "function"

    def open(self, number: int) -> None:
        """Each game gets an agent of its own."""
        self._agents[number] = self._unused.pop() if self._unused else self._found()

    def forget(self, numbers: list[int]) -> None:
        for number in numbers:
            self._agents.pop(number, None)

    def choose(self, boards: bytes, legal: bytes, numbers: list[int], scores: list[int]) -> None:
        values, code_of = list(map(self._tiles.__getitem__, boards)), self._answer_codes["code_of"]
        for row, mask in enumerate(legal):
            answer = self._choose(values[16 * row : 16 * row + 16], mask, numbers[row], scores[row])
            gave_up = answer is None and self._agents
            code = self._answer_codes["GAVE_UP"] if gave_up else code_of(answer)
            if code is None:
                raise RefusalError("answered", repr(answer)[:200])
            self._answers[row] = code

    def choose_together(self, batch: Any) -> None:
        from arena_bots.programs.in_process import codes_of

        answer = self._bot.choose(batch)
        codes = codes_of(answer, len(batch.legal))
        if codes is None:
            raise RefusalError("answered", repr(answer)[:200])
        self._answers[: len(codes)] = codes.tobytes()

    def tell(self, method: str, *arguments: Any) -> None:
        getattr(self._bot, method)(*arguments)

    def _plain(self, board: list[int], legal: int, number: int, score: int) -> Any:
        return self._found(board, self._answer_codes["LEGAL_NAMES"][legal].copy())

    def _get_action(self, board: list[int], legal: int, number: int, score: int) -> Any:
        return self._found(self._numpy.array(board).reshape(4, 4), score)

    def _get_move(self, board: list[int], legal: int, number: int, score: int) -> Any:
        grid = self._grid()
        grid.map = [board[start : start + 4] for start in range(0, 16, 4)]
        return self._agents[number].getMove(grid)


def _is_users(frame: traceback.FrameSummary) -> bool:
    own = (__file__, "<frozen", importlib.__file__, str(Path(__file__).with_name("in_process.py")))
    return not frame.filename.startswith(own)


def _report(error: BaseException) -> str:
    trace = traceback.TracebackException.from_exception(error)
    trace.stack[:] = filter(_is_users, trace.stack)
    return "".join(trace.format())[-_LONGEST_REPORT:]


def _serve(requests: Any, reply: Callable[..., None]) -> None:
    host = Host(*pickle.load(requests))
    own_process = os.getpid()
    while requests.peek(1):
        method, *arguments = pickle.load(requests)
        try:
            outcome = ("done", getattr(host, method)(*arguments))
        except RefusalError as refusal:
            outcome = refusal.args
        except BaseException as error:
            if os.getpid() != own_process:  # A process that the bot forked is leaving.
                raise
            outcome = ("raised", _report(error))
        for stream in (sys.stdout, sys.stderr):
            if not getattr(stream, "closed", False):
                stream.flush()
        reply(*outcome)


def main() -> None:
    """The one argument is a descriptor for the bot's standard input, or - for none."""
    if sys.path[0] == str(Path(__file__).resolve().parent):
        del sys.path[0]
    requests, replies = os.fdopen(os.dup(0), "rb"), os.dup(1)
    given = sys.argv.pop()
    terminal = os.open(os.devnull, os.O_RDONLY) if given == "-" else int(given)
    os.dup2(terminal, 0)
    os.close(terminal)
    os.dup2(2, 1)
    streams: Any = (sys.stdout, sys.stderr)
    for stream in streams:
        stream.reconfigure(encoding="utf-8", errors="backslashreplace", line_buffering=True)

    def reply(*words: Any) -> None:
        os.write(replies, json.dumps(words).encode() + b"\n")

    def say_where(_: int, frame: Any) -> None:
        frames = list(filter(_is_users, traceback.extract_stack(frame)))
        reply("here", "".join(traceback.format_list(frames))[-_LONGEST_REPORT:])

    faulthandler.enable(replies, all_threads=False)
    if hasattr(signal, "SIGUSR2"):
        # Native code runs no Python handler, but faulthandler still tells the lines.
        signal.signal(signal.SIGUSR2, say_where)
        faulthandler.register(signal.SIGUSR2, replies, all_threads=False, chain=True)
    _serve(requests, reply)


if __name__ == "__main__":
    main()
