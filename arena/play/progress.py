"""Showing how a run is going: a bar on a terminal or in a notebook, and plain lines elsewhere."""

import html
import sys
import time
from typing import Any, NamedTuple

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn
from rich.table import Column

from arena.results.stats import Stats
from arena.system.screen import in_notebook

PLAIN_SECONDS = 5
_SHORT_SECONDS = 0.5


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
    plain = f"{speed:,.0f}" if speed >= 10 else f"{speed:.2g}"
    rate = f"{speed / 1e6:.2f}M" if speed >= 1e5 else plain
    scores = f"  mean {recent.mean:,.0f}  wins {recent.win_rate:.1%}" if recent else ""
    return f"{count}  {rate} moves/s{scores}"


class Meter:
    """Shows nothing. Its subclasses each have a way to."""

    def show(self, fraction: float, status: str) -> None:
        pass

    def note(self, text: str, to_stdout: bool = False) -> None:
        """Print text without disturbing the bar."""
        print(text, file=sys.stdout if to_stdout else sys.stderr, flush=True)

    def close(self) -> None:
        pass


class _Lines(Meter):
    def __init__(self, label: str) -> None:
        self._label, self._status = label, "started"
        self._print(self._status)

    def show(self, fraction: float, status: str) -> None:
        self._status = status
        if time.perf_counter() >= self._due:
            self._print(status)

    def close(self) -> None:
        if self._status != self._printed:
            self._print(self._status)

    def _print(self, status: str) -> None:
        self._printed, self._due = status, time.perf_counter() + PLAIN_SECONDS
        self.note(f"{self._label}: {status}")


class _TerminalBar(Meter):
    def __init__(self, label: str, delay: float) -> None:
        self._bars, self._due = progress_bars(), time.perf_counter() + delay
        self._task = self._bars.add_task(label, total=1, status="")
        self.show(0, "")

    def show(self, fraction: float, status: str) -> None:
        self._bars.update(self._task, completed=fraction, status=status)
        if time.perf_counter() >= self._due:
            self._bars.start()

    def note(self, text: str, to_stdout: bool = False) -> None:
        if to_stdout and not sys.stdout.isatty():
            super().note(text, to_stdout)
        else:
            self._bars.console.out(text, highlight=False)

    def close(self) -> None:
        if self._bars.live.is_started:
            self._bars.stop()


class _NotebookBar(Meter):
    """Plain HTML, since Rich's bar would need widgets that many notebooks lack."""

    def __init__(self, label: str, delay: float) -> None:
        self._label, self._due = label, time.perf_counter() + delay
        self._handle: Any = None

    def show(self, fraction: float, status: str) -> None:
        from IPython.display import display

        bar = f'<progress value="{min(fraction, 1):.3f}"></progress>'
        text = f"{self._label}: {status}"
        shown = {"text/html": f"{bar} {html.escape(text)}", "text/plain": text}
        if self._handle:
            self._handle.update(shown, raw=True)
        elif time.perf_counter() >= self._due:
            self._handle = display(shown, raw=True, display_id=True)


class Reporter(NamedTuple):
    """How a session speaks."""

    bars: bool = True
    command: bool = True
    """A command prints lines where it can draw no bar. The library draws none for a short run."""
    json: bool = False
    """Whether standard output is kept for JSON."""

    def meter(self, label: str) -> Meter:
        delay = 0 if self.command else _SHORT_SECONDS
        if self.bars and in_notebook():
            return _NotebookBar(label, delay)
        if self.bars and sys.stderr.isatty():
            return _TerminalBar(label, delay)
        return _Lines(label) if self.command else Meter()


def block_summary(episodes: int, stats: Stats) -> str:
    """A block as courses print it: the mean and best score, then reached and ended per tile."""
    tiles = (
        f"\t{tile}\t{100 * stats.reached[tile]:.4g}%\t({100 * ended:.4g}%)"
        for tile, ended in stats.ended.items()
        if ended
    )
    return "\n".join([f"{episodes}\tmean = {stats.mean:.1f}\tmax = {stats.max}", *tiles])
