"""`arena init`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from arena.errors import ArenaError
from arena.system.files import make_folder, replacing
from arena_cli.flags import Switch
from arena_contest.tournaments import DEFAULT_SETTINGS

TEMPLATES = Path(__file__).parent.parent / "templates"

_STARTER_ENTRANT = b'\n[[entrants]]\nname = "mine"\npolicy = "my_bot.py:choose"\n'


def _starter() -> dict[str, bytes]:
    return {
        "arena.toml": DEFAULT_SETTINGS.read_bytes() + _STARTER_ENTRANT,
        "my_bot.py": (TEMPLATES / "my_bot.py.txt").read_bytes(),
    }


def _class() -> dict[str, bytes]:
    source = TEMPLATES / "class"
    files = (path for path in sorted(source.rglob("*")) if path.is_file())
    return {str(f.relative_to(source)).removesuffix(".txt"): f.read_bytes() for f in files}


def init(
    folder: Path = Path(), /, *, for_class: Annotated[Switch, Parameter(name="--class")] = False
) -> None:
    """Write a commented arena.toml and a starter bot. Files that exist are left alone.

    Args:
        folder: Where to write them.
        for_class: Write an example for `arena grade`, with a roster, a rubric and submissions.
    """
    files = {folder / name: text for name, text in (_class() if for_class else _starter()).items()}
    if all(path.exists() for path in files):
        raise ArenaError("its files exist, and were left alone. Give another folder.")
    for path, content in files.items():
        if path.exists():
            print(f"kept {path}")
            continue
        make_folder(path.parent)
        with replacing(path) as file:
            file.write(content)
        print(f"wrote {path}")
    tournament = "arena train --policy my_bot.py:choose, or arena tournament"
    print(f"Next, in that folder: {'arena grade submissions' if for_class else tournament}")
