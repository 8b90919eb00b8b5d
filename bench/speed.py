"""Training speed beside TDL2048+: python bench/speed.py [--peer PATH]

Both sides train 4x6 by TD(0) at alpha 0.1, from zero weights. The peer runs before and after each
round, and a row on one thread is set against the mean of those two. "Stolen" is the share of both
cores that the host of a virtual machine gave to others.
"""

import sys
from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import cyclopts
import psutil

import harness
from relay import Relay

PEER, PAIR, HUGE = "TDL2048+", "TDL2048+ -p 2", "TDL2048+ with huge pages"
THREADS, NEAR = "train --kind td-after --threads 2", "bot --kind td-after"
FAR = "the same, 40 ms from its server"
OURS = ("train --kind td-after", THREADS, "train --kind td-before", NEAR, FAR)
_AGAINST = {THREADS: PAIR, FAR: NEAR}


class Sample(NamedTuple):
    speed: float
    frozen: float
    """The mean of 1,000 games after training."""
    peak_bytes: int = 0


def _ours(row: str, episodes: int) -> Sample:
    if row == FAR:  # A ranked run waits for each turn, so it is played next to the server.
        with harness.server() as server, Relay(server.address, 0.04) as relay:
            weights = f"--weights={server.data}/w"
            flags = (*NEAR.split(), f"--episodes={episodes}", weights, "--no-ranked")
            done = harness.arena(*flags, "--server", relay.address)
            frozen = harness.arena("bot", weights, "--server", server.address).outcome["ranked"]
    elif row == NEAR:
        with harness.server() as server:
            done = harness.arena(*row.split(), "--episodes", episodes, "--server", server.address)
        frozen = done.outcome["ranked"]
    else:
        done = harness.arena(*row.split(), "--episodes", episodes, "--test=1000")
        frozen = done.outcome["test"]
    return Sample(done.training_speed, frozen["mean"], done.peak_bytes)


def _theirs(binary: Path, row: str, episodes: int) -> Sample:
    threads = 2 if row == PAIR else 1
    flags = ["-n", "4x6patt", "-t", episodes // 1000, "-a", 0.1, "-e", 1]
    flags += ["-p", threads] if threads > 1 else []
    *blocks, test = harness.peer(binary, *flags, huge_pages=row == HUGE)
    return Sample(threads * harness.speed_of(blocks), test.mean)


def _ratios(row: str, samples: dict[str, list[Sample]]) -> list[float]:
    if row in _AGAINST:
        bases = [sample.speed for sample in samples[_AGAINST[row]]]
    else:
        bases = [fmean([before.speed, after.speed]) for before, after in pairwise(samples[PEER])]
    return [sample.speed / base for sample, base in zip(samples[row], bases, strict=False)]


def main(*, peer: Path | None = None, rounds: int = 3, episodes: int = 30_000) -> None:
    """Print speeds, their ratios to the peer's, and the scores reached."""
    one_round = [*OURS[:2], PAIR, *OURS[2:], PEER]
    samples: dict[str, list[Sample]] = defaultdict(list)
    stolen: dict[str, list[float]] = defaultdict(list)
    for row in (HUGE, PEER, *one_round * rounds):
        psutil.cpu_times_percent()  # The next call reports on the time since this one.
        if row in OURS:
            samples[row].append(_ours(row, episodes))
        elif peer:
            samples[row].append(_theirs(peer, row, episodes))
        else:
            continue
        stolen[row].append(getattr(psutil.cpu_times_percent(), "steal", 0.0))
        print(row, samples[row][-1], file=sys.stderr)

    table = [["", "million moves/s", "ratio", "frozen", "peak MB", "% stolen"]]
    for row in (PEER, HUGE, PAIR, *OURS) if peer else OURS:
        taken, ratios = samples[row], [] if row == PEER else _ratios(row, samples)
        table.append(
            [
                row,
                harness.spread([sample.speed / 1e6 for sample in taken]),
                harness.spread(ratios) if ratios else "",
                f"{fmean(sample.frozen for sample in taken):,.0f}",
                f"{max(sample.peak_bytes for sample in taken) / 1e6:.0f}" if row in OURS else "",
                harness.spread(stolen[row], ".0f"),
            ]
        )
    harness.print_table(table)


if __name__ == "__main__":
    cyclopts.run(main)
