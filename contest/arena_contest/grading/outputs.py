"""Writing the files that the teacher gets."""

from contextlib import suppress
from pathlib import Path

from arena.errors import ArenaError
from arena.settings.config import Config
from arena.settings.names import file_stem
from arena.system.files import make_folder, replacing
from arena_contest.grading.grades import Grade, grades_csv
from arena_contest.grading.report import class_report, student_page


def _write(path: Path, content: bytes) -> None:
    with replacing(path) as file:
        file.write(content)


def _remove(path: Path) -> None:
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        raise ArenaError(f"cannot remove {path}, which is out of date: {error.strerror}.") from None


def _text_of(path: Path) -> str:
    with suppress(OSError, UnicodeError):
        return path.read_bytes().decode()
    return ""


def _write_feedback(grades: list[Grade], config: Config, folder: Path) -> None:
    """That of anyone who is no longer listed goes. The teacher's own files there stay."""
    make_folder(folder)
    rules = config.game(config.grading.game).rules
    rows = {folder / f"{file_stem(row.name)}.txt": row for row in grades}
    for path in set(folder.glob("*.txt")) - rows.keys():
        name, _, rest = _text_of(path).partition("\n")
        if file_stem(name) == path.stem and rest.startswith("status: "):
            _remove(path.with_suffix(".html"))
            _remove(path)
    for path, row in rows.items():
        text, page = row.feedback(rules), path.with_suffix(".html")
        if text != _text_of(path) or not page.exists():
            _write(page, student_page(row, config))
            _write(path, text.encode())


def write_outputs(
    grades: list[Grade], gradebook: bytes | None, config: Config, output: Path
) -> None:
    _write(output / "grades.csv", grades_csv(grades))
    if gradebook is None:
        _remove(output / "gradebook.csv")
    else:
        _write(output / "gradebook.csv", gradebook)
    _write_feedback(grades, config, output / "feedback")
    _write(output / "report.html", class_report(grades, config))
