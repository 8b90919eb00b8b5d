"""The library's way to play a bot: the session of a command, with arguments in place of flags."""

from contextlib import nullcontext
from pathlib import Path
from typing import Any, cast

from arena.errors import ArenaError
from arena.game.rules import Game
from arena.play.comparison import Comparison, compare_players
from arena.play.functions import AnyBot, as_player, name_of
from arena.play.player import Player
from arena.play.progress import Reporter
from arena.play.runs import RunFactory
from arena.play.session import Session, episodes_of
from arena.play.spectator import Spectator
from arena.play.tables import LocalRunFactory
from arena.results.standings import Replay
from arena.results.stats import Stats
from arena.settings.specs import RunSpec
from arena.system.files import claiming

_TRAINING_WIDTH, _FROZEN_WIDTH = 64, 1000


def _check(count: object, what: str) -> None:
    if count is not None and not (hasattr(count, "__index__") and 1 <= cast(int, count) < 2**31):
        raise ArenaError(f"{what} must be a whole number from 1, not {count!r}.")


def planned(
    given: AnyBot, game: Game, training: bool, own_width: int, **run: Any
) -> tuple[Player, RunSpec]:
    """A bot, and the settings of one run. `own_width` is the default for a user's own bot."""
    if not isinstance(game, Game):
        raise ArenaError(f'{game!r:.80} is no game. Give one such as arena.Game.of("2048").')
    _check(run.get("episodes"), "episodes")
    _check(run.get("width"), "width")
    player = as_player(given, own_width)
    run = {key: value for key, value in run.items() if value is not None}
    checked: dict[str, Any] = {key: run.pop(key) for key in ("minutes", "log") if key in run}
    spec = RunSpec.checked(checked, "in the arguments").model_copy(update=run)
    spec = player.plan(spec, game, training)
    return player, spec.model_copy(update={"name": spec.name or name_of(given)})


def trained(bot: Player, spec: RunSpec, runs: RunFactory, progress: bool) -> Stats:
    if episodes_of(bot, spec) == 0:
        raise ArenaError("say how many episodes to train, or how many minutes.")
    with claiming(spec.weights) if spec.weights else nullcontext():
        session = Session(bot, spec, runs, Reporter(progress, command=False))
        return cast(Stats, session.train().stats)


def frozen(
    bot: Player,
    spec: RunSpec,
    runs: RunFactory,
    games: int,
    progress: bool,
    log: Path | None = None,
) -> Stats:
    session = Session(bot, spec, runs, Reporter(progress, command=False))
    label = "test" if isinstance(runs, LocalRunFactory) else "ranked"
    return cast(Stats, session.play_frozen(label, games, log).stats)


def train(
    bot: AnyBot,
    game: Game,
    episodes: int | None = None,
    *,
    minutes: float | None = None,
    width: int | None = None,
    seed: int | None = None,
    log: str | Path | None = None,
    progress: bool = True,
) -> Stats:
    """Play `episodes`, `width` at once, and have the bot learn from each as it closes.

    `log` is a CSV file to append each episode to. An interrupt keeps what was learned.
    """
    run = {"episodes": episodes, "minutes": minutes, "width": width, "seed": seed, "log": log}
    player, spec = planned(bot, game, True, _TRAINING_WIDTH, **run)
    return trained(player, spec, LocalRunFactory(game, spec), progress)


def evaluate(
    bot: AnyBot,
    game: Game,
    games: int = 1000,
    *,
    width: int | None = None,
    seed: int | None = None,
    log: str | Path | None = None,
    progress: bool = True,
) -> Stats:
    """Play `games` with no learning."""
    _check(games, "games")
    player, spec = planned(bot, game, False, _FROZEN_WIDTH, width=width, seed=seed)
    runs, rows = LocalRunFactory(game, spec), Path(log) if log else None
    return frozen(player, spec, runs, games, progress, rows)


def watch(bot: AnyBot, game: Game, *, seed: int | None = None) -> Replay:
    """Play one game with no learning. A notebook shows it with a slider."""
    player, spec = planned(bot, game, False, 1, seed=seed)
    spectator = Spectator(player)
    frozen(spectator, spec, LocalRunFactory(game, spec), 1, progress=False)
    return spectator.replay()


def compare(
    a: AnyBot,
    b: AnyBot,
    game: Game,
    max_games: int = 10_000,
    *,
    seed: int | None = None,
    progress: bool = True,
) -> Comparison:
    """Play two bots on the same games, until the scores tell which is `better`."""
    _check(max_games, "max_games")
    both = [planned(bot, game, False, _FROZEN_WIDTH, seed=seed) for bot in (a, b)]
    return compare_players(both, game, max_games, seed, Reporter(progress, command=False))
