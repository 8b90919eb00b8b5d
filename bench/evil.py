"""What it costs to play against a user's Python evil player: python bench/evil.py

The evil player is the cheapest possible, and the bot is `random`.
"""

import tempfile
from pathlib import Path

import cyclopts

import harness


def main(*, rounds: int = 3, games: int = 20_000) -> None:
    """Print moves a second, with the evil player's time counted in."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "evil.py")).write_text("place = lambda board, tile: board.index(0)")
        flags = ("--kind", "random", "--evil", f"{path}:place", "--test", games)
        speeds = [harness.arena("train", *flags).frozen_speed for _ in range(rounds)]
    harness.print_table([["evil player", "moves/s"], ["function", harness.spread(speeds, ",.0f")]])


if __name__ == "__main__":
    cyclopts.run(main)
