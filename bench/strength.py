"""Strength beside TDL2048+: python bench/strength.py recipe|search --peer PATH"""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean, stdev

import cyclopts

import harness
from arena.game.rules import Game
from arena.settings.bot import BotSettings
from arena.stats import margin
from arena_bots.options import identified, resolve, shape_of

app = cyclopts.App(help=__doc__)


def _with_margin(means: Sequence[float]) -> str:
    """The peer prints no deviation, so its interval comes from the means of its blocks."""
    return f"{fmean(means):,.0f} ± {margin(stdev(means), len(means)):,.0f}"


def _ours(done: harness.Finished) -> str:
    test = done.outcome["test"]
    return f"{test['mean']:,.0f} ± {test['mean_ci'][1] - test['mean']:,.0f}"


@app.command
def recipe(*, peer: Path, minutes: float = 5) -> None:
    """Train for some minutes on one thread.

    Ours then plays 2,000 test games. The peer cannot stop by the clock and then test, so its score
    is that of its last 2,000 training episodes.
    """
    asked, game = identified(BotSettings(recipe="strong", minutes=minutes), None), Game.of()
    patterns = shape_of(resolve(asked, None, game, served=False), game).network.split(",")
    done = harness.arena("train", "--recipe=strong", f"--minutes={minutes}", "--test=2000")
    speed, mean = done.outcome["moves"] / done.outcome["seconds"], done.outcome["test"]["mean"]
    rows = [["", "score", "million moves/s", "ours is higher by"]]
    rows.append(["--recipe strong", _ours(done), f"{speed / 1e6:.2f}", ""])
    for label, network in (("4x6patt", ["4x6patt"]), ("with our network", patterns)):
        flags = ("-n", *network, "-a", 1.0, "-t", "1000000x100")
        blocks = harness.peer(peer, *flags, seconds=60 * minutes)
        last, speed = [block.mean for block in blocks[-20:]], harness.speed_of(blocks)
        ratio = f"{mean / fmean(last):.2f}"
        rows.append([f"TDL2048+ -a 1.0, {label}", _with_margin(last), f"{speed / 1e6:.2f}", ratio])
    harness.print_table(rows)


@app.command
def search(*, peer: Path, episodes: int = 30_000, games: tuple[int, int] = (200, 40)) -> None:
    """Train 4x6 by TD(0) on both sides, and then play `games` at 2 and at 3 ply on one thread."""
    rows = [["ply", "games", "our score", "peer's score", "our moves/s", "peer's moves/s", "ratio"]]
    with tempfile.TemporaryDirectory() as folder:
        ours, theirs = Path(folder, "ours"), Path(folder, "theirs.w")
        harness.arena("train", "--kind=td-after", f"--episodes={episodes}", f"--weights={ours}")
        harness.peer(peer, "-n", "4x6patt", "-a", 0.1, "-t", episodes // 1000, "-o", theirs)
        for depth, count in enumerate(games, 2):
            flags = ("--episodes=0", f"--weights={ours}", f"--depth={depth}", f"--test={count}")
            done = harness.arena("train", *flags)
            speed = done.outcome["frozen_moves"] / done.outcome["frozen_seconds"]
            plan = ("-e", f"20x{count // 20}", "-d", f"{depth}p", "-c", "64M")
            blocks = harness.peer(peer, "-n", "4x6patt", "-i", theirs, *plan)
            scores = _ours(done), _with_margin([block.mean for block in blocks])
            base = harness.speed_of(blocks)
            speeds = f"{speed:,.0f}", f"{base:,.0f}", f"{speed / base:.2f}"
            rows.append([str(depth), str(count), *scores, *speeds])
    harness.print_table(rows)


if __name__ == "__main__":
    app()
