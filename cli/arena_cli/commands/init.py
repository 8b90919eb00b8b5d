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
_NEXT = {
    None: "arena train --policy my_bot.py:choose, or arena tournament",
    "lab": "fill in lab.py, and check it with pytest -x",
    "class": "arena grade submissions",
}


def _starter() -> dict[str, bytes]:
    return {
        "arena.toml": DEFAULT_SETTINGS.read_bytes() + _STARTER_ENTRANT,
        "my_bot.py": (TEMPLATES / "my_bot.py.txt").read_bytes(),
    }


def _kit(name: str) -> dict[str, bytes]:
    source = TEMPLATES / name
    files = (path for path in sorted(source.rglob("*")) if path.is_file())
    return {str(f.relative_to(source)).removesuffix(".txt"): f.read_bytes() for f in files}


def init(
    folder: Path = Path(),
    /,
    *,
    lab: Switch = False,
    for_class: Annotated[Switch, Parameter(name="--class")] = False,
) -> None:
    """Write a commented arena.toml and a starter bot. Files that exist are left alone.

    Args:
        folder: Where to write them.
        lab: Write a TD learner with five steps to fill in, and tests that check each.
        for_class: Write an example for `arena grade`, with a roster, a rubric and submissions.
    """
    if lab and for_class:
        raise ArenaError("--lab and --class each write an arena.toml. Give only one.")
    kit = "lab" if lab else "class" if for_class else None
    files = {folder / name: text for name, text in (_kit(kit) if kit else _starter()).items()}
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
    print(f"Next, in that folder: {_NEXT[kit]}")
