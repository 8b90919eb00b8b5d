"""A user's Python bot: a function of one board, or a subclass of `arena.Bot`."""

import atexit
import gc
import importlib.util
import signal
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from arena.arrays import U8
from arena.errors import ArenaError, unknown
from arena.game.rules import Game
from arena.game.turn import Ended
from arena.play.answers import IllegalMoveNotice, board_note, legal_names, move_from
from arena.play.bot import Batch, Bot
from arena.play.episodes import Episode
from arena.settings.bot import BotSettings

_SECONDS_PER_BOARD = 0.1
_FIRST_CALL = 3
"""The first call has this many times the patience, since it may have to compile."""


class _HungError(BaseException):
    """Not an Exception, so that the user's own `except` lets it through."""


def _alarm(seconds: float) -> None:
    """Raise _HungError after so long; 0 calls it off. Windows has no such timer."""
    if hasattr(signal, "setitimer"):
        signal.setitimer(signal.ITIMER_REAL, seconds)


def _on_alarm(*_: object) -> None:
    raise _HungError


def _traceback(error: BaseException) -> str:
    """The user's part of a traceback."""
    trace = traceback.TracebackException.from_exception(error)
    own = (__file__, "<frozen", str(Path(sys.modules[Bot.__module__].__file__ or "")))
    trace.stack[:] = [frame for frame in trace.stack if not frame.filename.startswith(own)]
    lines = list(trace.format())
    return "".join(lines[:-1] if isinstance(error, _HungError) else lines).rstrip()


@contextmanager
def _users_code(policy: str, note: Callable[[], str] = str) -> Iterator[None]:
    """What it prints goes to standard error, and what it raises is shown with the board."""
    try:
        with redirect_stdout(sys.stderr):
            try:
                yield
            finally:
                _alarm(0)
    except _HungError as error:
        raise ArenaError(
            f"{policy} hangs. If it is only slow, raise --patience. It was here:\n"
            f"{_traceback(error)}\n{note()}".rstrip()
        ) from None
    except (Exception, SystemExit) as error:
        raise ArenaError(f"{policy} failed:\n{_traceback(error)}\n{note()}".rstrip()) from None


class _UsersBot(Bot):
    def __init__(self, settings: BotSettings, game: Game) -> None:
        self._policy, self._rules = str(settings.policy), game.rules
        self._patience = settings.patience
        self._limit = _FIRST_CALL * settings.patience
        self._notice = IllegalMoveNotice(game.rules)


class _FunctionBot(_UsersBot):
    def __init__(self, function: Callable[..., Any], settings: BotSettings, game: Game) -> None:
        super().__init__(settings, game)
        self._function = function

    def choose(self, batch: Batch) -> U8:
        moves, row, answer, move = np.empty(len(batch.legal), np.uint8), 0, None, None
        boards, legal = self._rules.values(batch.boards).tolist(), batch.legal.tolist()
        with _users_code(self._policy, lambda: board_note(self._rules, batch, row)):
            for row, board in enumerate(boards):
                _alarm(self._limit)
                answer = self._function(board, legal_names(legal[row]))
                if (move := move_from(answer)) is None:
                    break
                moves[row], self._limit = move, self._patience
        if move is None:
            raise ArenaError(
                f'{self._policy} answered {answer!r:.200}, which is no move. Return "up", "right", '
                f'"down" or "left". {board_note(self._rules, batch, row)}'
            )
        return self._notice.check(batch, moves)


class _ClassBot(_UsersBot):
    def __init__(self, bot: Bot, settings: BotSettings, game: Game) -> None:
        super().__init__(settings, game)
        self._bot = bot

    def choose(self, batch: Batch) -> U8:
        count = len(batch.legal)
        theirs = Batch(batch.boards.copy(), batch.legal.copy(), batch.numbers, batch.seconds)

        def note() -> str:
            return f"This is the first of its {count} boards. {board_note(self._rules, batch, 0)}"

        with _users_code(self._policy, note):
            _alarm(self._limit + _SECONDS_PER_BOARD * count)
            answer = self._bot.choose(theirs)
            moves, self._limit = np.asarray(answer), self._patience
        if moves.dtype.kind == "U" and moves.ndim == 1:
            moves = np.array([move_from(word) for word in moves.tolist()])
        if moves.shape != (count,) or moves.dtype.kind not in "iu" or (moves >> 2).any():
            raise ArenaError(
                f"{self._policy} answered {answer!r:.200}. Return {count} integers from 0 to 3, "
                f"one for each board. {note()}"
            )
        return self._notice.check(batch, moves.astype(np.uint8))

    def learns(self) -> bool:
        return self._bot.learns()

    def begin(self, game: Game, training: bool) -> None:
        with _users_code(self._policy):
            self._bot.begin(game, training)

    def learn(self, episode: Episode) -> None:
        final = episode.boards[-1]
        with _users_code(self._policy, lambda: f"The final board:\n{self._rules.text(final)}"):
            self._bot.learn(episode)

    def end(self, ended: Ended) -> None:
        with _users_code(self._policy):
            self._bot.end(ended)

    def close(self) -> None:
        with _users_code(self._policy):
            self._bot.close()


def _load(policy: str) -> Any:
    file, _, name = policy.rpartition(":")
    if not file.endswith(".py") or not name.isidentifier():
        raise ArenaError(f"--policy {policy} should be FILE.py:NAME, as in my_bot.py:choose.")
    path = Path(file).expanduser().resolve()
    atexit.unregister(gc.freeze)  # The last collection closes the files that the user left open.
    spec = importlib.util.spec_from_file_location(f"policy_{path.stem}", path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise ArenaError(f"there is no file {file}. Check the path in --policy.")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    sys.path.insert(0, str(path.parent))
    with _users_code(policy):
        spec.loader.exec_module(module)
    if not hasattr(module, name):
        public = (key for key, value in vars(module).items() if callable(value) and key[0] != "_")
        raise ArenaError(f"{file}: {unknown('function or class', name, public)}")
    return getattr(module, name)


def load_policy(settings: BotSettings, game: Game) -> Bot:
    if hasattr(signal, "SIGALRM"):
        signal.signal(signal.SIGALRM, _on_alarm)
    policy = str(settings.policy)
    found = _load(policy)
    if isinstance(found, type) and issubclass(found, Bot):
        with _users_code(policy):
            found = found()
    if isinstance(found, Bot):
        return _ClassBot(found, settings, game)
    if isinstance(found, type) or not callable(found):
        raise ArenaError(f"{policy} must be a function, or a class that derives from arena.Bot.")
    return _FunctionBot(found, settings, game)
