"""What a weight file says about itself. Reading it loads no weights and compiles nothing."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TypeAlias, get_args

from safetensors import SafetensorError, safe_open

from arena.errors import ArenaError
from arena.game.rules import Game
from arena.network.foreign import NAMES, format_of
from arena.network.shape import Shape
from arena.system.signatures import foreign_format

FORMAT, VERSION = "arena-weights", 1

ValueKind = Literal["td-after", "td-before"]
Plane: TypeAlias = Literal["weights", "errors", "sizes"]
"""What is kept per table entry. The last two are the sums of temporal coherence learning."""


@dataclass(frozen=True)
class Header:
    game: Game
    kind: ValueKind
    shape: Shape
    episodes: int
    coherence: bool = False
    """Whether the file also holds the sums of temporal coherence learning."""
    learner: dict[str, Any] = field(default_factory=dict)
    """The learner's settings, by their keys in an entrant."""

    def tensors(self) -> dict[str, tuple[Plane, int, int]]:
        """The plane, stage and table of each tensor, by its name."""
        planes: tuple[Plane, ...] = get_args(Plane) if self.coherence else ("weights",)
        return {
            f"{plane}.{stage}.{table}": (plane, stage, table)
            for plane in planes
            for stage in range(len(self.shape.stages) + 1)
            for table in range(len(self.shape.tables))
        }

    def entries(self, table: int) -> int:
        count: int = self.shape.radix ** len(self.shape.tables[table])
        return count

    def to_json(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "version": VERSION,
            "rules": self.game.rules.name,
            "game": self.game.name,
            "spawn": dict(self.game.spawn),
            "evil": self.game.evil,
            "kind": self.kind,
            "patterns": self.shape.network,
            "symmetry": self.shape.symmetry,
            "cap": self.shape.cap,
            "stages": list(self.shape.stages),
            "episodes": self.episodes,
            "coherence": self.coherence,
            "learner": self.learner,
        }

    def metadata(self) -> dict[str, str]:
        return {k: v if isinstance(v, str) else json.dumps(v) for k, v in self.to_json().items()}


def _parse(fields: dict[str, str]) -> Header:
    spawn = {int(tile): odds for tile, odds in json.loads(fields["spawn"]).items()}
    words: dict[str, Any] = fields
    game = Game.of(fields["rules"], spawn, words["evil"], name=fields["game"])
    stages = json.loads(fields["stages"])
    shape = Shape.of(game.rules, fields["patterns"], words["symmetry"], int(fields["cap"]), stages)
    if fields["kind"] not in get_args(ValueKind):
        raise ValueError(f"its kind is {fields['kind']!r}")
    coherence, learner = bool(json.loads(fields["coherence"])), dict(json.loads(fields["learner"]))
    return Header(game, words["kind"], shape, int(fields["episodes"]), coherence, learner)


def _unreadable(path: Path) -> ArenaError:
    with path.open("rb") as file:
        start = file.read(1024)
    if FORMAT.encode() in start:
        return ArenaError(f"{path} is cut short or damaged. Restore it from a copy.")
    if found := format_of(start):
        return ArenaError(
            f"{path} is a weight file of {NAMES[found]}. Convert it with `arena weights import`."
        )
    if foreign := foreign_format(start):
        return ArenaError(f"{path} is {foreign}.")
    what = "is not an arena weight file" if start else "is empty"
    return ArenaError(f"{path} {what}. Give another path.")


def read_header(path: Path) -> Header:
    """The header of a file that is whole, and holds just the tensors that it should."""
    if not path.is_file():
        raise ArenaError(f"there is no weight file at {path}. Check the path.")
    try:
        with safe_open(path, "numpy") as file:
            fields = file.metadata() or {}
            slices = {name: file.get_slice(name) for name in file.keys()}  # noqa: SIM118
            found = {name: (s.get_dtype(), s.get_shape()) for name, s in slices.items()}
    except SafetensorError:
        raise _unreadable(path) from None
    except OSError as error:
        raise ArenaError(f"cannot read {path}: {error}.") from None
    if fields.get("format") != FORMAT:
        raise ArenaError(f"{path} holds tensors, but not an arena network. Give another path.")
    if fields.get("version") != str(VERSION):
        raise ArenaError(
            f"{path} has format version {fields.get('version')}, and this arena reads up to "
            f"{VERSION}. Upgrade arena."
        )
    try:
        header = _parse(fields)
        wanted = {n: ("F32", [header.entries(at[2])]) for n, at in header.tensors().items()}
        if found != wanted:
            raise ValueError("its tables do not fit its patterns")
    except (KeyError, ValueError, TypeError, AttributeError, ArenaError) as error:
        raise ArenaError(f"{path} is damaged ({error}). Restore it from a copy.") from None
    return header
