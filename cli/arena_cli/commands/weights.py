"""`arena weights`."""

import json as jsonlib
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from cyclopts import App

from arena.errors import ArenaError
from arena.game.rules import Game
from arena.network.header import Header, ValueKind, read_header
from arena.settings.bot import BotSettings
from arena.settings.config import load_config
from arena.system.files import check_writable
from arena.system.machine import size_text
from arena_cli.flags import ConfigFile, Json

if TYPE_CHECKING:
    from arena.network.network import Network

weights = App(help="Describe, import, export or cut down a weight file.")

_TRIAL_GAMES = 300


def _check_new(path: Path) -> None:
    if path.exists():
        raise ArenaError(f"{path} exists, and is left as it is. Remove it, or give another path.")
    check_writable(path)


@weights.command
def info(file: Path, /, *, json: Json = False) -> None:
    """Say what a weight file holds."""
    header = read_header(file)
    facts = header.to_json() | {"bytes": header.shape.size(header.coherence)}
    if json:
        print(jsonlib.dumps(facts))
        return
    facts["size"] = size_text(facts.pop("bytes"))
    for key, value in facts.items():
        if isinstance(value, dict):
            value = [f"{name} = {setting}" for name, setting in value.items()]
        if isinstance(value, list):
            value = ", ".join(map(str, value)) or "none"
        print(f"{key:10}{value}")


def _better_order(lab: Path, kind: ValueKind, game: Game) -> "Network":
    """The file does not say its order, but only one of the two plays well."""
    from arena.network.lab import read_lab
    from arena.play.library import evaluate
    from arena.results.stats import mean_difference
    from arena_bots.player import Player

    low, high = (read_lab(lab, game.rules, order) for order in ("low-first", "high-first"))
    low_stats, high_stats = (
        evaluate(Player(network, kind, game, BotSettings(seed=0)), game, _TRIAL_GAMES, seed=0)
        for network in (low, high)
    )
    scores = f"low-first scores {low_stats.mean:,.0f} and high-first {high_stats.mean:,.0f}"
    lead = mean_difference(low_stats, high_stats)
    if not lead.real or abs(lead.estimate) < 0.2 * min(low_stats.mean, high_stats.mean):
        raise ArenaError(
            f"cannot tell the order of {lab}: {scores}. Check --kind, or give --order low-first "
            "(the course's own) or high-first."
        )
    order = "low-first" if lead.estimate > 0 else "high-first"
    print(f"{scores} in {_TRIAL_GAMES} games, so the order is {order}", file=sys.stderr)
    return low if lead.estimate > 0 else high


@weights.command(name="import")
def import_(
    lab: Path,
    out: Path,
    /,
    *,
    kind: ValueKind,
    order: Literal["auto", "low-first", "high-first"] = "auto",
    game: str = "2048",
    config: ConfigFile = None,
) -> None:
    """Convert a lab file, such as 2048.bin.

    Args:
        kind: Whether it holds after-state or before-state values.
        order: Where an index has a pattern's first cell. auto plays some games each way.
        game: The game that it was trained on.
    """
    from arena.network.lab import read_lab
    from arena.network.weights import save

    played = load_config(config).game(game)
    _check_new(out)
    network = (
        _better_order(lab, kind, played) if order == "auto" else read_lab(lab, played.rules, order)
    )
    save(out, network, Header(played, kind, network.shape, episodes=0))
    print(f"wrote {out}")


@weights.command
def export(
    file: Path, lab: Path, /, *, order: Literal["low-first", "high-first"] = "low-first"
) -> None:
    """Write a lab file, such as 2048.bin.

    Args:
        order: Where an index has a pattern's first cell.
    """
    from arena.network.lab import write_lab
    from arena.network.network import load_network

    _check_new(lab)
    write_lab(lab, load_network(file)[0], order)
    print(f"wrote {lab}")


@weights.command
def strip(file: Path, out: Path, /) -> None:
    """Write a copy with only what play needs: a third of the size, after --coherence."""
    from arena.network.network import load_network
    from arena.network.weights import save

    _check_new(out)
    network, header = load_network(file)
    save(out, network, replace(header, coherence=False))
    print(f"wrote {out}")
