"""Strength: python bench/strength.py recipe|search --peer PATH, pruning WEIGHTS, or methods"""

import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import fmean, stdev

import cyclopts

import harness
from arena.results.stats import margin, rate_text

app = cyclopts.App(help=__doc__)

_TC = "--coherence --lambda 0.5"
METHODS = {
    "--coherence": "",
    "--lambda 0.5": "--coherence",
    "--restarts 3": _TC,
    "--network 4x6,5x4": _TC,
    "--alpha 3,1@50%": f"{_TC} --restarts 3",
    "--reward moves": f"{_TC} --restarts 3 --alpha 3,1@50%",
    "--ranks 128": f"{_TC} --restarts 3 --alpha 3,1@50% --reward moves",
    "--stages 4096": f"--network 5x4 {_TC} --restarts 3",
    "--optimism 80000": "--network 5x4 --alpha 0.1,0.01@75%",
}
"""Each method, and the options that it is added to. A small network shows what pays only late."""


def _with_margin(means: Sequence[float]) -> str:
    """The peer prints no deviation, so its interval comes from the means of its blocks."""
    return f"{fmean(means):,.0f} ± {margin(stdev(means), len(means)):,.0f}"


def _ours(done: harness.Finished) -> str:
    test = done.outcome["test"]
    return f"{test['mean']:,.0f} ± {test['mean_ci'][1] - test['mean']:,.0f}"


def _reached(done: harness.Finished, tile: str) -> str:
    test = done.outcome["test"]
    if tile not in test["reached"]:
        return "none"
    return rate_text(test["reached"][tile], test["reached_ci"][tile])


@app.command
def recipe(*, peer: Path, minutes: float = 5, name: str = "champion", seeds: int = 3) -> None:
    """Train for some minutes on one thread, by a recipe and by the peer, two runs at a time.

    Ours then plays 2,000 test games. The peer cannot stop by the clock and then test, so its score
    is that of its last 2,000 training episodes.
    """

    def train(seed: int) -> harness.Finished:
        budget = f"--minutes={minutes}", "--test=2000"
        return harness.arena("train", f"--recipe={name}", f"--seed={seed}", *budget)

    harness.arena("train", f"--recipe={name}", f"--minutes={minutes}", "--episodes=1")  # Compile.
    with ThreadPoolExecutor(2) as pool:
        flags = ("-n", "4x6patt", "-a", 1.0, "-t", "1000000x100")
        theirs = pool.submit(harness.peer, peer, *flags, seconds=60 * minutes)
        ours = list(pool.map(train, range(1, seeds + 1)))
    last, speed = [block.mean for block in theirs.result()[-20:]], harness.speed_of(theirs.result())
    rows = [["", "score", "reaches 16384", "million moves/s", "ratio", "peak GiB"]]
    for seed, done in enumerate(ours, 1):
        ratio = done.outcome["test"]["mean"] / fmean(last)
        figures = done.training_speed / 1e6, ratio, done.peak_bytes / 2**30
        results = _ours(done), _reached(done, "16384"), *(f"{one:.2f}" for one in figures)
        rows.append([f"--recipe {name} --seed {seed}", *results])
    command = "TDL2048+ -n 4x6patt -a 1.0"
    rows.append([command, _with_margin(last), "", f"{speed / 1e6:.2f}", "", ""])
    harness.print_table(rows)


@app.command
def search(*, peer: Path, episodes: int = 30_000, games: tuple[int, int] = (400, 40)) -> None:
    """Train 4x6 by TD(0) on both sides, and then play `games` at 2 and at 3 ply on one thread.

    The peer plays half its games with a transposition table and half without. Its speed is that of
    the faster half.
    """
    rows = [["ply", "games", "our score", "peer's score", "our moves/s", "peer's moves/s", "ratio"]]
    with tempfile.TemporaryDirectory() as folder:
        ours, theirs = Path(folder, "ours"), Path(folder, "theirs.w")
        harness.arena("train", "--kind=td-after", f"--episodes={episodes}", f"--weights={ours}")
        harness.peer(peer, "-n", "4x6patt", "-a", 0.1, "-t", episodes // 1000, "-o", theirs)
        for depth, count in enumerate(games, 2):
            flags = ("--episodes=0", f"--weights={ours}", f"--depth={depth}", f"--test={count}")
            done = harness.arena("train", *flags)
            speed = done.frozen_speed
            plan = ("-n", "4x6patt", "-i", theirs, "-e", f"10x{count // 20}", "-d", f"{depth}p")
            halves = [harness.peer(peer, *plan, *table) for table in ((), ("-c", "64M"))]
            scores = _ours(done), _with_margin([block.mean for half in halves for block in half])
            base = max(map(harness.speed_of, halves))
            speeds = f"{speed:,.0f}", f"{base:,.0f}", f"{speed / base:.2f}"
            rows.append([str(depth), str(count), *scores, *speeds])
    harness.print_table(rows)


@app.command
def pruning(weights: Path, *, games: int = 150, prune: float = 0.1) -> None:
    """Play a network at depth 3, and at depth 6 with pruning, side by side on two cores."""
    tiles = ("16384", "32768", "65536")

    def play(search: str) -> list[str]:
        flags = ("--episodes=0", f"--weights={weights}", f"--test={games}", *search.split())
        done = harness.arena("train", *flags)
        shares = [_reached(done, tile) for tile in tiles]
        return [search, _ours(done), *shares, f"{done.frozen_speed:,.0f}"]

    with ThreadPoolExecutor(2) as pool:
        rows = pool.map(play, ("--depth 3", f"--depth 6 --prune {prune}"))
        harness.print_table([["search", "score", *tiles, "moves/s"], *rows])


@app.command
def methods(*, minutes: float = 1) -> None:
    """Train with and without each method, side by side on two cores, and play 2,000 test games."""

    def train(options: str) -> harness.Finished:
        budget = (f"--minutes={minutes}", "--test=2000")
        return harness.arena("train", "--kind=td-after", *budget, *options.split())

    rows = [["method", "added to", "without", "with", "gain"]]
    with ThreadPoolExecutor(2) as pool:
        for method, base in METHODS.items():
            both = list(pool.map(train, (base, f"{base} {method}")))
            before, after = (done.outcome["test"]["mean"] for done in both)
            rows.append([method, base, *map(_ours, both), f"{after / before - 1:+.0%}"])
    harness.print_table(rows)


if __name__ == "__main__":
    app()
