"""The adversary of a game that has `evil_weights`."""

from functools import cache
from pathlib import Path

import numpy as np

from arena.arrays import U8, Boards
from arena.errors import ArenaError
from arena.game.evil import Adversary
from arena.game.rules import Game, Rules, move_mask
from arena.game.slide import slide
from arena.network.network import load_network


@cache
def _least_value(path: Path, rules: Rules) -> Adversary:
    """Minimise V(s'') of a before-state network, or the best r + V(s') of an after-state one."""
    network, header = load_network(path)
    if header.shape.rules != rules:
        raise ArenaError(f"{path} is not for {rules.name}. Give evil_weights another file.")
    gamma = float(header.learner.get("gamma", 1))

    def choose(afters: Boards, tiles: U8) -> U8:
        rows, cells = np.nonzero(afters == 0)
        spawned = afters[rows]
        spawned[np.arange(len(rows)), cells] = tiles[rows]
        slides = slide(spawned, rules)
        if header.kind == "td-before":
            values = np.where(slides.legal, network.values(spawned), -np.inf)
        else:
            ratings = slides.rewards + gamma * network.values(slides.afters)
            values = np.where(move_mask(slides.legal), ratings, -np.inf).max(
                axis=1, initial=-np.inf
            )
        by_cell = np.full(afters.shape, np.inf)
        by_cell[rows, cells] = np.nan_to_num(values)
        worst: U8 = by_cell.argmin(axis=1).astype(np.uint8)
        return worst

    return choose


def adversary_of(game: Game) -> Adversary | None:
    """What a table of this game needs, or None when its evil player is a built-in one."""
    return _least_value(game.evil_weights, game.rules) if game.evil_weights else None
