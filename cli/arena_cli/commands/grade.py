"""`arena grade`."""

import json as jsonlib
import sys
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

import arena_contest
from arena.errors import ArenaError
from arena_cli.flags import ConfigFile, Json
from arena_cli.formats import print_grid

if TYPE_CHECKING:
    from arena_contest.grading.grades import Grade


def _print(grades: list["Grade"]) -> None:
    rows = [["name", "status", "grade", "mean (95%)", "wins", "problem"]]
    for row in grades:
        figures = [row.stats.mean_text(), f"{row.stats.win_rate:.0%}"] if row.stats else ["", ""]
        brief = row.brief if len(row.brief) <= 50 else f"{row.brief[:22]} ... {row.brief[-23:]}"
        rows.append([row.name, row.status, row.grade_text, *figures, brief])
    print_grid(rows)


def grade(
    folder: Path,
    /,
    *,
    output: Annotated[Path, Parameter(name=["--output", "-o"])] = Path("grades"),
    cluster: str | None = None,
    sandbox: bool = True,
    gradescope: Path | None = None,
    config: ConfigFile = None,
    json: Json = False,
) -> None:
    """Run and grade every submission, as [grading] in arena.toml says.

    Args:
        folder: It holds a folder, a zip or a file for each student, named for the student.
        output: The folder for grades.csv, the feedback and the report.
        cluster: Run the submissions on the Dask cluster whose scheduler is at this address.
        sandbox: Keep each submission from your files, the network and the others.
        gradescope: Take FOLDER as one submission, and also write Gradescope's results.json here.
    """
    grades = arena_contest.grade(
        folder,
        config=config,
        output=output,
        cluster=cluster,
        sandbox=sandbox,
        gradescope=gradescope,
    )
    if json:
        print(jsonlib.dumps([row.to_json() for row in grades]))
    else:
        _print(grades)
    counts = ", ".join(f"{n} {status}" for status, n in Counter(g.status for g in grades).items())
    print(f"{counts}. See grades.csv, feedback/ and report.html in {output}", file=sys.stderr)
    if ungraded := [row.name for row in grades if row.status == "ungraded"]:
        raise ArenaError(f"arena could not run {', '.join(ungraded)}. Run this again.")
