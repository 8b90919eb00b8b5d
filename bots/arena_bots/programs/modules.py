"""Keeping the modules of each bot in this process apart from those of every other."""

import sys
from pathlib import Path
from types import ModuleType
from typing import ClassVar

_OWN_PACKAGES = ("arena", "arena_bots", "arena_cli", "arena_contest", "arena_server")


def _places(module: ModuleType) -> list[Path]:
    """The entries of `sys.path` through which a top-level module can have been found."""
    names = vars(module)
    files = list(names.get("__path__") or [names.get("__file__")])
    return [Path(file).resolve().parent for file in files if isinstance(file, str)]


class OwnModules:
    """Python has one table of modules, so a bot's are swapped in whenever its code is to run.

    A module is the bot's if it came from the bot's folder, or from one that it put on the path.
    """

    _current: ClassVar["OwnModules | None"] = None

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._modules: dict[str, ModuleType] = {}
        self._entries: list[tuple[int, str]] = []

    def enter(self) -> None:
        if OwnModules._current is not self:
            if OwnModules._current:
                OwnModules._current.leave()
            self._path_before, self._names_before = list(sys.path), set(sys.modules)
            for place, entry in self._entries:
                sys.path.insert(place, entry)
            sys.modules.update(self._modules)
            OwnModules._current = self

    def leave(self) -> None:
        if OwnModules._current is self:
            self._entries = [
                pair for pair in enumerate(sys.path) if pair[1] not in self._path_before
            ]
            folders = {self._folder, *(Path(entry).resolve() for _, entry in self._entries)}
            new = [name for name in sys.modules if name not in self._names_before]
            tops = {
                name
                for name in new
                if "." not in name and name not in _OWN_PACKAGES
                if isinstance(module := sys.modules[name], ModuleType)
                if folders.intersection(_places(module))
            }
            self._modules = {n: sys.modules.pop(n) for n in new if n.partition(".")[0] in tops}
            sys.path[:], OwnModules._current = self._path_before, None
