"""The `tcg` protocol, for bots from the Theory of Computer Games course's framework.

Such a bot keeps its own boards. It is told each placement, and applies its own moves.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from arena.arrays import U8
from arena.game.rules import Game
from arena.game.slide import slide
from arena.game.turn import Ended
from arena.play.answers import IllegalMoveNotice, board_note, move_from
from arena.play.bot import Batch, Bot
from arena.settings.bot import BotSettings
from arena_bots.adapters.program import Program

_NO_MOVE = 4


@dataclass
class _Match:
    id: str
    board: U8
    """As the bot has it."""
    played: dict[bytes, int] = field(default_factory=dict)
    """Its move on each board. A server that restarts may ask again, and the bot cannot go back."""


class TcgBot(Bot):
    def __init__(self, settings: BotSettings, game: Game) -> None:
        self._rules = game.rules
        self._program = Program(str(settings.exec), settings.patience)
        self._notice = IllegalMoveNotice(game.rules)
        self._matches: dict[int, _Match] = {}
        self._ids = count(1)
        self._program.send(["@ login"])
        login = self._receive("@ login", lambda: "It was asked `@ login`. Start it with --shell.")
        sliders = re.findall(r"(\S+)\(play[^)]*\)", login)
        if not sliders:
            raise self._program.failure(f"has no player in its login, {login!r}. Add --play.", "")
        self._slider = sliders[0]

    def choose(self, batch: Batch) -> U8:
        moves = np.full(len(batch.legal), _NO_MOVE, np.uint8)
        self._open(batch)
        asked, lines = {}, []
        for row, number in enumerate(batch.numbers.tolist()):
            match, board = self._matches[number], batch.boards[row]
            (cells,) = np.nonzero(board != match.board)
            if board.tobytes() in match.played:
                moves[row] = match.played[board.tobytes()]
            elif len(cells) == (1 if match.played else 2):
                lines += [f"{match.id} {c:X}{np.base_repr(board[c], 36)}" for c in cells.tolist()]
                lines.append(f"{match.id} ?")
                asked[match.id] = row
        self._program.send(lines)
        afters = slide(batch.boards, self._rules).afters
        while asked:
            row, answer = self._answer(batch, asked)
            if (move := move_from(answer.removeprefix("#"))) is None or answer[0] != "#":
                what = f"answered {answer!r:.200}, which is not #U, #R, #D or #L."
                raise self._program.failure(what, board_note(self._rules, batch, row))
            match = self._matches[int(batch.numbers[row])]
            moves[row] = match.played[batch.boards[row].tobytes()] = move
            match.board = afters[row, move].copy()
        # A game that is taken up in its middle cannot be shown to the bot, and is forfeited.
        return moves if _NO_MOVE in moves else self._notice.check(batch, moves)

    def end(self, ended: Ended) -> None:
        for number, score in zip(ended.numbers.tolist(), ended.scores.tolist(), strict=True):
            if match := self._matches.pop(number, None):
                self._program.send([f"{match.id} close score={score}"])

    def close(self) -> None:
        self._program.send(["@ exit"])
        self._program.close()

    def _open(self, batch: Batch) -> None:
        asked = {}
        for row, number in enumerate(batch.numbers.tolist()):
            if number not in self._matches:
                match = self._matches[number] = _Match(
                    f"#M{next(self._ids)}", np.zeros(16, np.uint8)
                )
                asked[match.id] = row
        self._program.send(f"{match_id} open {self._slider}:evil" for match_id in asked)
        while asked:
            _, answer = self._answer(batch, asked)
            if answer != "open accept":
                raise self._program.failure(f"answered {answer!r:.200} to a new match.", "")

    def _answer(self, batch: Batch, asked: dict[str, int]) -> tuple[int, str]:
        """The next answer to one of the matches in `asked`, and its row."""
        line = self._receive(
            "#", lambda: board_note(self._rules, batch, next(iter(asked.values())))
        )
        match_id, _, answer = line.partition(" ")
        if match_id not in asked:
            raise self._program.failure(f"printed {line!r:.200}, which answers no question.", "")
        return asked.pop(match_id), answer.strip() or "nothing"

    def _receive(self, start: str, note: Callable[[], str]) -> str:
        """The next line with this start. Banners and remarks are passed over."""
        deadline, remark = self._program.deadline(), ""
        try:
            while not (line := self._program.receive(deadline)).startswith(start):
                remark = f"\nThe last that it printed: {line!r:.200}"
        except (EOFError, TimeoutError) as error:
            raise self._program.diagnose(error, note() + remark) from None
        return line
