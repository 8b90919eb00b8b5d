"""How long `arena grade` takes for trivial bots: python bench/grading.py"""

import tempfile
import time
from pathlib import Path

import cyclopts

import harness


def main(*, submissions: int = 200) -> None:
    """Print the seconds for each submission, at first and when nothing has changed."""
    rows = [["", "seconds", "for each submission"]]
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(scratch, "submissions")).mkdir()
        (config := Path(scratch, "arena.toml")).write_text("[grading]\ncpu_per_move = 0.25")
        for number in range(submissions):
            (folder / f"bot{number}.py").write_text("def choose(board, legal): return legal[-1]")
        for label in ("10 games each, in the sandbox", "again, with no change"):
            start = time.monotonic()
            done = harness.arena("grade", folder, f"--config={config}", f"--output={scratch}/out")
            took = time.monotonic() - start
            if [row["status"] for row in done.outcome] != ["graded"] * submissions:
                raise SystemExit("not every submission was graded")
            rows.append([label, f"{took:.0f}", f"{took / submissions:.2f}"])
    harness.print_table(rows)


if __name__ == "__main__":
    cyclopts.run(main)
