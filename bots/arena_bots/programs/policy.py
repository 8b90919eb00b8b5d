"""What `--policy FILE.py:NAME` names, as far as the file's text tells before it runs."""

import ast
import warnings
from pathlib import Path
from typing import NamedTuple

from arena.errors import ArenaError


class Policy(NamedTuple):
    file: Path
    name: str
    own_folder: bool
    """Whether it has a course's interface. Such a bot is started in its folder."""
    seems_a_bot: bool
    """Whether it looks like an `arena.Bot`, or a batched function."""


def split_policy(policy: str) -> tuple[Path, str]:
    file, _, name = policy.rpartition(":")
    if not file.endswith(".py") or not name.isidentifier():
        raise ArenaError(f"--policy {policy} should be FILE.py:NAME, as in my_bot.py:choose.")
    return Path(file).expanduser(), name


def _definitions(source: bytes) -> dict[str, ast.stmt]:
    """By name. A file that does not parse has none, and loading it will say why."""
    try:
        with warnings.catch_warnings(action="ignore"):
            statements = ast.parse(source).body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return {}
    found: dict[str, ast.stmt] = {}
    for statement in statements:
        if isinstance(statement, ast.FunctionDef | ast.ClassDef):
            found[statement.name] = statement
        elif isinstance(statement, ast.Assign):
            found |= {ast.unparse(target): statement for target in statement.targets}
    return found


def read_policy(policy: str, folder: Path) -> Policy:
    file, name = split_policy(policy)
    try:
        source = (folder / file).read_bytes()
    except OSError:
        raise ArenaError(f"there is no file {file}. Check the path in --policy.") from None
    definitions = _definitions(source)
    found = definitions.get(name)
    if isinstance(found, ast.FunctionDef):
        second = [parameter.arg for parameter in found.args.args][1:2]
        is_batched = any("batched" in ast.unparse(line) for line in found.decorator_list)
        return Policy(file, name, second == ["score"], is_batched)
    if b"getMove" in source or name in ("get_action", "IntelligentAgent", "PlayerAI"):
        return Policy(file, name, b"arena" not in source, False)
    if isinstance(found, ast.Assign) and isinstance(found.value, ast.Call):
        maker = ast.unparse(found.value.func)
        makes_a_bot = isinstance(definitions.get(maker), ast.ClassDef) and b"Bot" in source
        return Policy(file, name, False, makes_a_bot or "batched" in maker or "arena_bots" in maker)
    return Policy(file, name, False, isinstance(found, ast.ClassDef) and bool(found.bases))
