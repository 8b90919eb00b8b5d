"""What it costs to play a user's Python bot: python bench/functions.py [--peer CHECKOUT]

The bots are the cheapest possible. The peer is another checkout of arena, such as a release.
"""

import tempfile
from pathlib import Path

import cyclopts

import harness

_BOTS = (
    """
def function(board, legal):
    return legal[-1]
""",
    """
import arena

@arena.batched
def batched(boards, legal):
    return legal.argmax(axis=1)
""",
)


def _speed(policy: str, games: int, checkout: Path | None) -> float:
    flags = ("--policy", policy, "--test", games)
    return harness.arena("train", *flags, env=harness.paths(checkout)).frozen_speed


def main(*, peer: Path | None = None, rounds: int = 3, games: int = 5000) -> None:
    """Print moves a second, and their ratio to the peer's."""
    rows = [["bot", "moves/s", "the peer's", "ratio"]]
    with tempfile.TemporaryDirectory() as folder:
        for name, source in zip(("function", "batched"), _BOTS, strict=True):
            (path := Path(folder, f"{name}_bot.py")).write_text(source)
            ours, theirs = [], []
            for _ in range(rounds):
                ours.append(_speed(f"{path}:{name}", games, None))
                theirs += [_speed(f"{path}:{name}", games, peer)] if peer else []
            ratios = [our / their for our, their in zip(ours, theirs, strict=False)]
            beside = [harness.spread(theirs, ",.0f"), harness.spread(ratios)] if peer else ["", ""]
            rows.append([name, harness.spread(ours, ",.0f"), *beside])
    harness.print_table(rows)


if __name__ == "__main__":
    cyclopts.run(main)
