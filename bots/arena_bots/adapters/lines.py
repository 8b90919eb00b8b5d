"""The `lines` protocol: a line of 16 tile values out, and a line with a move back."""

import numpy as np

from arena.arrays import U8
from arena.game.rules import Game
from arena.play.answers import IllegalMoveNotice, board_note, move_from
from arena.play.bot import Batch, Bot
from arena.settings.bot import BotSettings
from arena_bots.adapters.program import Program

_NOISE = "Print one move a line, and anything else to standard error."


class LinesBot(Bot):
    def __init__(self, settings: BotSettings, game: Game) -> None:
        self._rules = game.rules
        self._program = Program(str(settings.exec), settings.patience)
        self._notice = IllegalMoveNotice(game.rules)

    def choose(self, batch: Batch) -> U8:
        program, moves = self._program, np.empty(len(batch.legal), np.uint8)
        if extra := program.unread():
            raise program.failure(f"printed {extra!r:.200} when no board was waiting. {_NOISE}", "")
        program.send(
            " ".join(map(str, board)) for board in self._rules.values(batch.boards).tolist()
        )
        for row in range(len(moves)):
            try:
                answer = program.receive(program.deadline())
            except (EOFError, TimeoutError) as error:
                raise program.diagnose(error, board_note(self._rules, batch, row)) from None
            if (move := move_from(answer)) is None:
                raise program.failure(
                    f"answered {answer!r:.200}, which is not up, right, down or left. {_NOISE}",
                    board_note(self._rules, batch, row),
                )
            moves[row] = move
        return self._notice.check(batch, moves)

    def close(self) -> None:
        self._program.close()
