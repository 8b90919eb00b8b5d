"""Showing how a run is going, on standard error: a bar on a terminal, and plain lines elsewhere."""

import sys
import time

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn
from rich.table import Column

from arena.results.stats import Stats

PLAIN_SECONDS = 5


def progress_bars() -> Progress:
    """Bars with a label before and a status after, both shown as plain text."""
    label, status = (
        TextColumn(text, markup=False, table_column=Column(no_wrap=True))
        for text in ("{task.description}", "{task.fields[status]}")
    )
    bar = BarColumn(bar_width=None, table_column=Column(ratio=1, min_width=4))
    console = Console(stderr=True)
    # Output is not redirected, because with --json only JSON may reach standard output.
    return Progress(label, bar, status, console=console, expand=True, redirect_stdout=False)


def status_text(done: int, total: int | None, speed: float, recent: Stats | None) -> str:
    count = f"{done:,}" if total is None else f"{done:,}/{total:,}"
    rate = f"{speed / 1e6:.2f}M" if speed >= 1e5 else f"{speed:,.0f}"
    scores = f"  mean {recent.mean:,.0f}  wins {recent.win_rate:.1%}" if recent else ""
    return f"{count}  {rate} moves/s{scores}"


class Meter:
    def __init__(self, label: str) -> None:
        self._label, self._status, self._printed = label, "", ""
        self._due = time.monotonic() + PLAIN_SECONDS
        self._bars = progress_bars() if sys.stderr.isatty() else None
        if self._bars:
            self._task = self._bars.add_task(label, total=1, status="")
            self._bars.start()
        else:
            self._print("started")

    def show(self, fraction: float, status: str) -> None:
        self._status = status
        if self._bars:
            self._bars.update(self._task, completed=fraction, status=status)
        elif time.monotonic() >= self._due:
            self._due = time.monotonic() + PLAIN_SECONDS
            self._print(status)

    def note(self, text: str, to_stdout: bool) -> None:
        """Print text without disturbing the bar."""
        if self._bars and (not to_stdout or sys.stdout.isatty()):
            self._bars.console.out(text, highlight=False)
        else:
            print(text, file=sys.stdout if to_stdout else sys.stderr, flush=True)

    def close(self) -> None:
        if self._bars:
            self._bars.stop()
        elif self._status != self._printed:
            self._print(self._status)

    def _print(self, status: str) -> None:
        self._printed = status
        print(f"{self._label}: {status}", file=sys.stderr, flush=True)


def block_summary(episodes: int, stats: Stats) -> str:
    """A block as courses print it: the mean and best score, then reached and ended per tile."""
    tiles = (
        f"\t{tile}\t{100 * stats.reached[tile]:.4g}%\t({100 * ended:.4g}%)"
        for tile, ended in stats.ended.items()
        if ended
    )
    return "\n".join([f"{episodes}\tmean = {stats.mean:.1f}\tmax = {stats.max}", *tiles])
