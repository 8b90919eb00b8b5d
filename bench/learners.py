"""Users' own learners beside the course's C++: python bench/learners.py [--peer PATH]

The peer is TDL2048-Demo, which counts no moves. So a ratio is of the times to the same number of
episodes, in which all sides reach about the same score. The peer runs before and after each round.
"""

import re
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from statistics import fmean

import cyclopts

import harness

LEARNERS = Path(__file__).parent.parent / "tests" / "data" / "learners"
FILES = ("own_tables.py", "own_rule.py")


def _peer(binary: Path, episodes: int) -> tuple[float, float]:
    """Its seconds without its start-up, and the mean of its last 1,000 episodes."""
    with (
        tempfile.TemporaryDirectory() as empty,  # It would load a weight file that lay there.
        subprocess.Popen(binary.resolve(), stdout=subprocess.PIPE, text=True, cwd=empty) as process,
    ):
        start = time.perf_counter()
        try:
            for line in process.stdout or ():
                if "pattern" in line:
                    start = time.perf_counter()
                elif found := re.match(rf"{episodes}\s+\w+ = ([\d.]+)", line):
                    return time.perf_counter() - start, float(found[1])
        finally:
            process.kill()
    sys.exit(f"{binary} printed no block for {episodes} episodes. Is it TDL2048-Demo?")


def _flags(file: str, episodes: int) -> list[str]:
    return [f"--policy={LEARNERS / file}:Learner", f"--episodes={episodes}"]


def _start_seconds(file: str) -> float:
    """A class is compiled at every start, so this is also the time after an edit."""
    start = time.perf_counter()
    harness.arena("train", *_flags(file, 1))
    return time.perf_counter() - start


def main(*, peer: Path | None = None, rounds: int = 3, episodes: int = 10_000) -> None:
    """Print speeds, their ratios to the peer's, start-up times and memory."""
    starts = {file: [_start_seconds(file) for _ in range(rounds + 1)][1:] for file in FILES}
    alone: dict[str, list[harness.Finished]] = defaultdict(list)
    served: dict[str, list[harness.Finished]] = defaultdict(list)
    theirs = [_peer(peer, episodes)] if peer else []
    for _ in range(rounds):
        for file in FILES:
            alone[file].append(harness.arena("train", *_flags(file, episodes), "--test=1000"))
            with harness.server() as server:
                where = f"--server={server.address}", "--no-ranked"
                served[file].append(harness.arena("bot", *_flags(file, episodes), *where))
        theirs += [_peer(peer, episodes)] if peer else []

    columns = ["seconds", "ratio", "million moves/s", "with a server", "score", "start", "peak MB"]
    table: list[list[object]] = [["", *columns]]
    if theirs:
        times, means = zip(*theirs, strict=True)
        table.append(
            ["the peer", harness.spread(times), "", "", "", f"{fmean(means):,.0f}", "", ""]
        )
    bases = [fmean([before[0], after[0]]) for before, after in pairwise(theirs)]
    for file, runs in alone.items():
        seconds = [run.outcome["seconds"] for run in runs]
        ratios = [base / own for base, own in zip(bases, seconds, strict=False)]
        pairs = zip(served[file], runs, strict=True)
        table.append(
            [
                file,
                harness.spread(seconds),
                harness.spread(ratios) if ratios else "",
                harness.spread([run.training_speed / 1e6 for run in runs]),
                harness.spread([far.training_speed / near.training_speed for far, near in pairs]),
                f"{fmean(run.outcome['test']['mean'] for run in runs):,.0f}",
                harness.spread(starts[file], ".1f"),
                f"{max(run.peak_bytes for run in runs) / 1e6:.0f}",
            ]
        )
    harness.print_table(table)


if __name__ == "__main__":
    cyclopts.run(main)
