"""The TD learners as the library offers them: with options in place of flags."""

from pathlib import Path
from typing import Any, cast

from arena.errors import ArenaError
from arena.game.rules import Game
from arena.network.header import read_header
from arena.settings.bot import BotSettings
from arena_bots.options import Request
from arena_bots.td.bot import TDBot


class _LibraryBot(TDBot):
    def __init__(self, game: Game | None = None, **options: Any) -> None:
        """The options are the flags of `arena train`, as in `alpha=0.1` or `lambda_=0.5`.

        With no game it plays 2048, or the game of its `weights`.
        """
        self._build(game, options)

    def _build(
        self, game: Game | None, options: dict[str, Any], source: Path | None = None
    ) -> None:
        if not isinstance(game, Game | None):
            raise ArenaError(f'{game!r:.80} is no game. Give one such as arena.Game.of("2048").')
        flags = BotSettings.checked({"kind": self.kind} | options, type(self).__name__)
        if flags.kind != self.kind:
            raise ArenaError(f"{type(self).__name__} is of the kind {self.kind}. Leave out kind=.")
        self._flags = flags
        request = Request(BotSettings(weights=source).over(flags))
        self._is_new = request.header is None
        game = game or (request.header.game if request.header else Game.of())
        settings = request.resolve(game).model_copy(update={"weights": flags.weights})
        super().__init__(settings, game, source)

    def plan(self, run: BotSettings, game: Game, training: bool) -> BotSettings:
        flags, budget = self._flags, {"episodes": run.episodes, "minutes": run.minutes}
        untrained = self._is_new and not self.episodes
        if training and flags.recipe and untrained and any(budget.values()):
            self._build(self.game, flags.given() | budget)  # The recipe fits itself to the budget.
        return super().plan(run, game, training)


class TDAfter(_LibraryBot):
    """Learns the value of the board after a slide."""

    kind = "td-after"


class TDBefore(_LibraryBot):
    """Learns the value of the board before a move."""

    kind = "td-before"


def load(path: str | Path, game: Game | None = None, **options: Any) -> TDAfter | TDBefore:
    """The bot in a weight file, of the kind that it was trained as. Training leaves it alone."""
    kind = TDAfter if read_header(Path(path)).kind == TDAfter.kind else TDBefore
    bot = cast("TDAfter | TDBefore", kind.__new__(kind))
    bot._build(game, options, Path(path))
    return bot
