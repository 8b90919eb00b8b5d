"""What a bot is."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from numpy.typing import ArrayLike

from arena.arrays import I64, U8, U32, Boards, Mask
from arena.game.rules import Game, move_mask
from arena.game.turn import Ended

if TYPE_CHECKING:
    from arena.play.episodes import Episode


class Batch(NamedTuple):
    """Games that wait for a move, one row each."""

    boards: Boards
    legal: U8
    """Bit `move` is set when that move is legal. Every game has at least one."""
    numbers: U32
    """Each game's number in its run."""
    seconds: float
    """How long the bot may think about this batch."""

    @property
    def mask(self) -> Mask:
        """The legal moves as booleans, in the shape (n, 4)."""
        return move_mask(self.legal)


class Bot(ABC):
    """Chooses moves for a batch of boards, and may learn from each episode that closes."""

    def begin(self, game: Game, training: bool) -> None:  # noqa: B027
        """A run begins, and its games are numbered from 0."""

    @abstractmethod
    def choose(self, batch: Batch) -> ArrayLike:
        """A move for each game: up, right, down and left are 0, 1, 2 and 3."""

    def learn(self, episode: "Episode") -> None:  # noqa: B027
        """An episode of a training run has closed."""

    def learns(self) -> bool:
        """Whether to record episodes for `learn`: by default, when a subclass defines it."""
        return type(self).learn is not Bot.learn

    def end(self, ended: Ended) -> None:  # noqa: B027
        """Games have ended, in a run of any kind."""

    def close(self) -> None:  # noqa: B027
        """The bot has played its last run."""


def batched(function: Callable[[I64, Mask], ArrayLike]) -> type[Bot]:
    """Make a bot of `function(boards, legal)`, which returns a move from 0 to 3 for each board.

    `boards` holds tile values in the shape (n, 16), and `legal` booleans in the shape (n, 4).
    """

    class Batched(Bot):
        def begin(self, game: Game, training: bool) -> None:
            self._rules = game.rules

        def choose(self, batch: Batch) -> ArrayLike:
            return function(self._rules.values(batch.boards), batch.mask)

    Batched.__name__ = getattr(function, "__name__", "bot")
    return Batched
