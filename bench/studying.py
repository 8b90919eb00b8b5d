"""Saving games and reviewing them: python bench/studying.py

The bot trains for 25,000 episodes first, after which its games last about 2,000 moves.
"""

import resource
import tempfile
from pathlib import Path

import cyclopts

import harness


def _cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main(*, games: int = 100) -> None:
    """Print each command's CPU seconds, start-up included, and its memory."""
    rows = [["command", "CPU seconds", "peak MB", "file, MB"]]
    with tempfile.TemporaryDirectory() as scratch:
        bot, lines, arrays = (Path(scratch, name) for name in ("w", "g.jsonl", "g.npz"))
        harness.arena("train", "--kind=td-after", "--episodes=25000", "--seed=1", "--weights", bot)
        harness.arena("test", bot, "--games=1", "--save-games", lines)
        harness.arena("review", lines, "--judge", bot, "--depth=2")  # Now all is compiled.
        test = ("test", bot, f"--games={games}", "--seed=1")
        commands: dict[str, tuple[object, ...]] = {
            "test": test,
            "test --save-games F.jsonl": (*test, "--save-games", lines),
            "test --save-games F.npz": (*test, "--save-games", arrays),
            "review F.jsonl": ("review", lines, "--judge", bot),
            "review F.npz": ("review", arrays, "--judge", bot),
            "review F.npz --depth 2": ("review", arrays, "--judge", bot, "--depth=2"),
        }
        for label, command in commands.items():
            before, finished = _cpu_seconds(), harness.arena(*command)
            took, written = _cpu_seconds() - before, command[-1]
            is_saved = isinstance(written, Path) and written != bot
            size = f"{Path(str(written)).stat().st_size / 1e6:.1f}" if is_saved else ""
            rows.append([label, f"{took:.1f}", f"{finished.peak_bytes / 1e6:.0f}", size])
            if command is test:
                print(f"{finished.outcome['frozen_moves']:,} moves in {games:,} games\n")
    harness.print_table(rows)


if __name__ == "__main__":
    cyclopts.run(main)
