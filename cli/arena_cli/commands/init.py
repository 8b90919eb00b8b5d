"""`arena init`."""

from pathlib import Path

from arena.errors import ArenaError
from arena.system.files import replacing

TEMPLATES = Path(__file__).parent.parent / "templates"

_STARTER_ENTRANT = b'\n[[entrants]]\nname = "mine"\npolicy = "my_bot.py:choose"\n'


def init(folder: Path = Path(), /) -> None:
    """Write a commented arena.toml and a starter bot. Files that exist are left alone.

    Args:
        folder: Where to write them.
    """
    files = {
        folder / "arena.toml": (TEMPLATES / "arena.toml").read_bytes() + _STARTER_ENTRANT,
        folder / "my_bot.py": (TEMPLATES / "my_bot.py.txt").read_bytes(),
    }
    if all(path.exists() for path in files):
        raise ArenaError(
            "arena.toml and my_bot.py exist, and were left alone. Give another folder."
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ArenaError(
            f"cannot create {folder}: {error.strerror}. Give another folder."
        ) from None
    for path, content in files.items():
        if path.exists():
            print(f"kept {path}")
            continue
        with replacing(path) as file:
            file.write(content)
        print(f"wrote {path}")
    print("Next, in that folder: arena train --policy my_bot.py:choose, or arena tournament")
