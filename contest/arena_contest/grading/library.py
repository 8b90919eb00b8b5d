"""`arena_contest.grade`: from the submissions to the files that the teacher gets."""

import sys
from pathlib import Path

from arena.errors import ArenaError
from arena.settings.config import Config, config_path, load_config
from arena.settings.names import file_stem
from arena.settings.specs import split_policy
from arena.system.files import make_folder, replacing
from arena.system.text import counted
from arena_contest.grading.grades import Grade, grades_csv, gradescope_json
from arena_contest.grading.report import class_report
from arena_contest.grading.rubric import Rubric
from arena_contest.grading.runner import Runner
from arena_contest.grading.sandbox import check_sandbox, find_python
from arena_contest.grading.submissions import Submission, find_submissions
from arena_contest.roster import read_roster


def _check(config: Config, sandbox: bool, cluster: str | None) -> None:
    """Fail now for what would fail every submission."""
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


def _write(grades: list[Grade], config: Config, output: Path, gradescope: Path | None) -> None:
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


def grade(
    folder: str | Path,
    *,
    config: str | Path | None = None,
    output: str | Path = "grades",
    cluster: str | None = None,
    sandbox: bool = True,
    gradescope: str | Path | None = None,
) -> list[Grade]:
    """Do what `arena grade` does, and return a row for each student and submission."""
    folder, output = Path(folder), Path(output)
    config, gradescope = (Path(path) if path else None for path in (config, gradescope))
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
    grades = [
        Grade(name, "ungraded", runner.records[name])
        if name in runner.unfinished
        else Grade.of(name, runner.records.get(name), rubric, rules)
        for name, _ in submissions
    ]
    _write(grades, whole, output, gradescope)
    return grades
