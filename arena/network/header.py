"""What a weight file says about itself. Reading it loads no weights and compiles nothing."""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, Literal, TypeAlias, get_args

from safetensors import SafetensorError, safe_open

from arena.errors import ArenaError
from arena.game.rules import Game
from arena.network.foreign import NAMES, format_of
from arena.network.shape import Shape, WidePatterns
from arena.system.signatures import foreign_format

FORMAT, VERSION = "arena-weights", 3
STATE_FORMAT = "arena-learner"
"""The format of a compiled learner's state."""

ValueKind = Literal["td-after", "td-before"]
Plane: TypeAlias = Literal["weights", "errors", "sizes"]
"""What is kept per table entry. The last two are the sums of temporal coherence learning."""
Forms: TypeAlias = dict[str, tuple[str, tuple[int, ...]]]
"""The type and the shape of each tensor of a file."""


def tensor_name(plane: Plane | Literal["visited"], stage: int, table: int) -> str:
    return f"{plane}.{stage}.{table}"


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
    minutes_left: float | None = None
    """Of the run that saved it, if that was timed."""
    least_version: int = 1
    """The format version that it was read in, or that its learner's settings need."""

    @property
    def version(self) -> int:
        """The oldest that can hold it, so that the most releases can read it."""
        needed = 3 if self.shape.wide else 1 if self.shape.reward == "score" else 2
        return max(self.least_version, needed)

    @property
    def planes(self) -> tuple[Plane, ...]:
        return get_args(Plane) if self.coherence else ("weights",)

    def tables(self) -> list[tuple[int, int]]:
        """The stage and the number of each table."""
        stages, tables = len(self.shape.stages) + 1, len(self.shape.table_sizes)
        return list(product(range(stages), range(tables)))

    def tensors(self, stored: Callable[[int, int], int]) -> Forms:
        """What its file holds, given how many entries of a table are `stored`."""
        tensors: Forms = {
            tensor_name(plane, *table): ("F32", (stored(*table),))
            for plane in self.planes
            for table in self.tables()
        }
        for stage, table in self.tables() if self.version > 1 else ():
            length = -(-self.entries(table) // 8)
            tensors[tensor_name("visited", stage, table)] = ("U8", (length,))
        return tensors

    def entries(self, table: int) -> int:
        return self.shape.table_sizes[table]

    def to_json(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "version": self.version,
            "rules": self.game.rules.name,
            "game": self.game.name,
            "spawn": dict(self.game.spawn),
            "evil": self.game.evil,
            "kind": self.kind,
            "patterns": self.shape.network,
            "symmetry": self.shape.symmetry,
            "cap": self.shape.cap,
            "stages": list(self.shape.stages),
            **(
                {"ranks": self.shape.ranks, "reward": self.shape.reward} if self.version > 1 else {}
            ),
            **(self.shape.wide.options() if self.shape.wide else {}),
            "episodes": self.episodes,
            "coherence": self.coherence,
            "learner": self.learner,
            **({} if self.minutes_left is None else {"minutes_left": self.minutes_left}),
        }

    def metadata(self) -> dict[str, str]:
        return {k: v if isinstance(v, str) else json.dumps(v) for k, v in self.to_json().items()}


def parse_header(fields: dict[str, str]) -> Header:
    spawn = {int(tile): odds for tile, odds in json.loads(fields["spawn"]).items()}
    words: dict[str, Any] = fields
    game = Game.of(fields["rules"], spawn, words["evil"], name=fields["game"])
    version = int(fields["version"])
    tables = fields["patterns"], words["symmetry"], int(fields["cap"]), json.loads(fields["stages"])
    ranks, reward = (int(fields["ranks"]), words["reward"]) if version > 1 else (0, None)
    wide = None
    if version > 2:
        sizes = int(fields["wide_cap"]), int(fields["wide_bits"])
        wide = WidePatterns.of(game.rules, fields["wide"], *sizes)
    shape = Shape.of(game.rules, *tables, ranks, reward, wide)
    if fields["kind"] not in get_args(ValueKind):
        raise ValueError(f"its kind is {fields['kind']!r}")
    coherence, learner = bool(json.loads(fields["coherence"])), dict(json.loads(fields["learner"]))
    left = float(fields["minutes_left"]) if "minutes_left" in fields else None
    if left is not None and not 0 <= left < math.inf:
        raise ValueError(f"it has {left} minutes left")
    training = int(fields["episodes"]), coherence, learner, left
    return Header(game, words["kind"], shape, *training, version)


def _stored(header: Header, found: Forms, stage: int, table: int) -> int:
    """How many entries of a table a file may hold, given the tensors that it has."""
    if header.version == 1:
        return header.entries(table)
    _, (length,) = found.get(tensor_name("weights", stage, table), ("", (0,)))
    return min(length, header.entries(table))


def _unreadable(path: Path, if_ours: str) -> ArenaError:
    with path.open("rb") as file:
        start = file.read(1024)
    if FORMAT.encode() in start or STATE_FORMAT.encode() in start:
        return ArenaError(f"{path} {if_ours}")
    if found := format_of(start):
        return ArenaError(
            f"{path} is a weight file of {NAMES[found]}. Convert it with `arena weights import`."
        )
    if foreign := foreign_format(start):
        return ArenaError(f"{path} is {foreign}.")
    what = "is not an arena weight file" if start else "is empty"
    return ArenaError(f"{path} {what}. Give another path.")


def _wrong_format(path: Path, found: str | None) -> ArenaError:
    if found == STATE_FORMAT:
        return ArenaError(
            f"{path} is the state of a compiled learner, and needs its class. This command cannot "
            f"read it alone. Use it as in: arena train --policy FILE.py:NAME --weights {path}"
        )
    if found == FORMAT:
        return ArenaError(
            f"{path} is a built-in learner's network, not a class's state. Give another path."
        )
    return ArenaError(f"{path} holds tensors, but not an arena network. Give another path.")


def read_index(path: Path, format: str, newest: int) -> tuple[dict[str, str], Forms]:
    """The metadata and the tensors of a file that is whole, and of a version up to `newest`."""
    if not path.is_file():
        why = "It is not a regular file." if path.exists() else "Check the path."
        raise ArenaError(f"there is no weight file at {path}. {why}")
    try:
        with safe_open(path, "numpy") as file:
            fields = file.metadata() or {}
            slices = {name: file.get_slice(name) for name in file.keys()}  # noqa: SIM118
            found = {name: (s.get_dtype(), tuple(s.get_shape())) for name, s in slices.items()}
    except SafetensorError:
        raise _unreadable(path, "is cut short or damaged. Restore it from a copy.") from None
    except MemoryError:  # safe_open maps the whole file before it looks at it.
        raise _unreadable(path, "does not fit in the memory that this process may use.") from None
    except OSError as error:
        raise ArenaError(f"cannot read {path}: {error}.") from None
    if fields.get("format") != format:
        raise _wrong_format(path, fields.get("format"))
    if fields.get("version") not in [str(known) for known in range(1, newest + 1)]:
        raise ArenaError(
            f"{path} has format version {fields.get('version')}, and this arena reads up to "
            f"{newest}. Upgrade arena."
        )
    return fields, found


def read_header(path: Path) -> Header:
    """The header of a file that is whole, and holds just the tensors that it should."""
    fields, found = read_index(path, FORMAT, VERSION)
    try:
        header = parse_header(fields)
        if found != header.tensors(partial(_stored, header, found)):
            raise ValueError("its tables do not fit its patterns")
    except (LookupError, ValueError, TypeError, AttributeError, ArenaError) as error:
        raise ArenaError(f"{path} is damaged ({error}). Restore it from a copy.") from None
    return header
