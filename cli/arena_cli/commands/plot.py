"""`arena plot`."""

import json as jsonlib
import sys
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter, validators

from arena.errors import ArenaError
from arena_cli.flags import Json

_SUFFIXES = (".png", ".svg", ".pdf")


def plot(
    *logs: Path,
    output: Annotated[Path | None, Parameter(name=["--output", "-o"])] = None,
    block: Annotated[int | None, Parameter(validator=validators.Number(gte=1, lt=2**62))] = None,
    title: str | None = None,
    json: Json = False,
) -> None:
    """Draw learning curves from logs.

    Args:
        logs: Arena's own logs, or a course trainer's.
        output: A .png, .svg or .pdf file. By default curves.png, or with --json none.
        block: Episodes per point. By default 1000. A log in blocks keeps its own.
        title: A title above the figure.
    """
    from arena.results.curves.logs import read_curves

    if not logs:
        raise ArenaError("say which logs to plot: arena plot LOG... -o curves.png")
    output = output or (None if json else Path("curves.png"))
    if output and output.suffix.lower() not in _SUFFIXES:
        raise ArenaError(f"cannot draw into {output}. End its name with {', '.join(_SUFFIXES)}.")
    curves = read_curves(list(logs), block)
    if output:
        from arena.results.curves.figure import draw

        draw(curves, output, title)
        print(f"wrote {output}", file=sys.stderr if json else sys.stdout)
    if json:
        series = [
            {"label": label, "episodes": curve.episodes.tolist(), "mean": curve.mean.tolist()}
            for label, curve in curves
        ]
        print(jsonlib.dumps({"series": series}))
