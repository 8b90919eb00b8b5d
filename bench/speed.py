"""Training speed beside TDL2048+: python bench/speed.py [--peer PATH]

Both sides train 4x6 by TD(0) at alpha 0.1, from zero weights. In each round the peer runs before
and after our runs, and each of ours is set against the mean of those two. "Stolen" is the share of
both cores that the host of a virtual machine gave to others. It hurts the runs with a server most.
"""

import re
import sys
from collections import defaultdict
from pathlib import Path
from statistics import fmean
from typing import Literal, NamedTuple

import cyclopts
import psutil

import harness

PEER, HUGE = "TDL2048+", "TDL2048+ with huge pages"
TARGETS = {
    "train --kind td-after --threads 1": 1.5,
    "train --kind td-after --threads 2": 2.7,
    "train --kind td-before --threads 1": 0.35,
    "bot --kind td-after": 1.0,
    "bot --kind random": 3.0,
}


class Sample(NamedTuple):
    speed: float
    score: float
    """Of the last 1,000 training episodes."""
    frozen: float
    """Of 1,000 games after training."""
    peak_bytes: int = 0


def _ours(row: str, episodes: int) -> Sample:
    flags = [*row.split(), "--episodes", episodes, "--summary"]
    if row.startswith("bot"):
        with harness.server() as server:
            done = harness.arena(*flags, "--server", server.address)
    else:
        done = harness.arena(*flags, "--test=1000")
    score = float(re.findall(r"mean = ([\d.]+)", done.errors)[-1])
    frozen = (done.outcome["ranked"] or done.outcome["test"])["mean"]
    return Sample(done.outcome["moves"] / done.outcome["seconds"], score, frozen, done.peak_bytes)


def _theirs(binary: Path, episodes: int, huge_pages: bool) -> Sample:
    flags = ("-n", "4x6patt", "-t", episodes // 1000, "-a", 0.1, "-e", 1)
    *blocks, test = harness.peer(binary, *flags, huge_pages=huge_pages)
    return Sample(harness.speed_of(blocks), blocks[-1].mean, test.mean)


def main(
    *,
    peer: Path | None = None,
    rounds: int = 3,
    episodes: int = 30_000,
    only: Literal["train", "bot"] | None = None,
) -> None:
    """Print speeds, their ratios to the peer's, and the scores reached."""
    rows = [row for row in TARGETS if row.startswith(only or "")]
    order = [PEER, *[*rows[:2], HUGE, *rows[2:], PEER] * rounds]
    samples: dict[str, list[Sample]] = defaultdict(list)
    stolen: dict[str, list[float]] = defaultdict(list)
    for row in order:
        psutil.cpu_times_percent()  # The next call reports on the time since this one.
        if row in TARGETS:
            samples[row].append(_ours(row, episodes))
        elif peer:
            samples[row].append(_theirs(peer, episodes, row == HUGE))
        stolen[row].append(getattr(psutil.cpu_times_percent(), "steal", 0.0))
        if row in samples:
            print(row, samples[row][-1], file=sys.stderr)

    table = [
        [
            "",
            "million moves/s",
            "ratio",
            "target",
            "ratio to huge pages",
            "last 1,000",
            "frozen",
            "peak MB",
            "% stolen",
        ]
    ]
    for row in (PEER, HUGE, *rows) if peer else rows:
        taken, ratio, to_huge = samples[row], "", ""
        if peer and row != PEER:
            around = (fmean(s.speed for s in samples[PEER][i : i + 2]) for i in range(rounds))
            ratio = harness.spread([s.speed / base for s, base in zip(taken, around, strict=True)])
        if peer and row in TARGETS:
            pairs = zip(taken, samples[HUGE], strict=True)
            to_huge = harness.spread([ours.speed / huge.speed for ours, huge in pairs])
        speed = harness.spread([sample.speed / 1e6 for sample in taken])
        score = f"{fmean(sample.score for sample in taken):,.0f}"
        frozen = f"{fmean(sample.frozen for sample in taken):,.0f}"
        peak = f"{max(sample.peak_bytes for sample in taken) / 1e6:.0f}" if row in TARGETS else ""
        target, lost = str(TARGETS.get(row, "")), harness.spread(stolen[row], ".0f")
        table.append([row, speed, ratio, target, to_huge, score, frozen, peak, lost])
    harness.print_table(table)


if __name__ == "__main__":
    cyclopts.run(main)
