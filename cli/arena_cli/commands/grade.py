"""`arena grade`."""

import json as jsonlib
import sys
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from arena.errors import ArenaError
from arena.settings.config import Config, config_path, load_config
from arena.system.files import make_folder, replacing
from arena.system.text import counted
from arena_cli.flags import ConfigFile, Json
from arena_cli.formats import print_grid

if TYPE_CHECKING:
    from arena_contest.grading.grades import Grade


def _check(config: Config, sandbox: bool, cluster: str | None) -> None:
    """Fail now for what would fail every submission."""
    from arena_bots.programs.policy import split_policy
    from arena_contest.grading.sandbox import check_sandbox, find_python

    settings = config.grading
    if settings.policy:
        file, _ = split_policy(settings.policy)
        if file.is_absolute() or ".." in file.parts:
            raise ArenaError("policy in [grading] is a path within each submission.")
    if settings.starter and not settings.starter.is_dir():
        raise ArenaError(f"there is no folder {settings.starter}. Check starter in [grading].")
    if not cluster:
        find_python(settings.python)
    if sandbox and not cluster:
        check_sandbox(settings)


def _write(grades: list["Grade"], config: Config, output: Path, gradescope: Path | None) -> None:
    from arena.settings.names import file_stem
    from arena_contest.grading.grades import grades_csv, gradescope_json
    from arena_contest.grading.report import class_report

    rules = config.game(config.grading.game).rules
    make_folder(output / "feedback")
    files = {
        output / f"feedback/{file_stem(g.name)}.txt": g.feedback(rules).encode() for g in grades
    }
    files[output / "report.html"] = class_report(grades, config)
    files[output / "grades.csv"] = grades_csv(grades)
    if gradescope:
        files[gradescope] = gradescope_json(grades[0], rules)
    for path, content in files.items():
        with replacing(path) as file:
            file.write(content)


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
    from arena_contest.grading.grades import Grade
    from arena_contest.grading.rubric import Rubric
    from arena_contest.grading.runner import Runner
    from arena_contest.grading.submissions import Submission, find_submissions
    from arena_contest.roster import read_roster

    whole = load_config(config)
    settings, rules = whole.grading, whole.game(whole.grading.game).rules
    rubric = Rubric(settings.rubric)
    own = (output, config_path(config), whole.server.data, settings.roster, rubric.file)
    ours = {path.resolve() for path in (*own, settings.starter) if path}
    if output.resolve() == folder.resolve():
        raise ArenaError("the grades cannot go among the submissions. Give another -o.")
    if gradescope:
        if not folder.exists():
            raise ArenaError(f"there is no {folder}. Give the submission.")
        submissions = [Submission("submission", folder)]
    else:
        students = read_roster(settings.roster) if settings.roster else []
        submissions = find_submissions(folder, students, ours)
        listed = {student.name for student in students}
        if students and (others := [one.name for one in submissions if one.name not in listed]):
            print(
                f"warning: not on the roster by these names: {', '.join(others)}", file=sys.stderr
            )
    _check(whole, sandbox, cluster)
    make_folder(records := output / "records", private=True)
    count = sum(one.path is not None for one in submissions)
    plan = f"{counted(count, 'submissions')}, {counted(settings.games, 'games')} each"
    print(f"{settings.game}: {plan}, graded by {Path(settings.rubric).name}", file=sys.stderr)

    runner = Runner(whole, records.absolute(), sorted({folder.resolve(), *ours}), sandbox, cluster)
    runner.run(submissions)
    grades = [Grade.of(name, runner.records.get(name), rubric, rules) for name, _ in submissions]
    _write(grades, whole, output, gradescope)
    if json:
        print(jsonlib.dumps([row.to_json() for row in grades]))
    else:
        _print(grades)
    counts = ", ".join(f"{n} {status}" for status, n in Counter(g.status for g in grades).items())
    print(f"{counts}. See grades.csv, feedback/ and report.html in {output}", file=sys.stderr)
    if runner.unfinished:
        raise ArenaError(f"arena could not run {', '.join(runner.unfinished)}. Run this again.")
