"""Going deep only where it matters: in likely lines, and on crowded boards.

A node's reach is the sum, over the ways to it, of the odds of their spawns, less for each move that
is rated below the best. The tree grows in rounds. Each rates the moves anew, so a move that looked
poor is taken up once a deeper look has spoiled the others.
"""

import numpy as np

from arena.game.board import cells_with, load
from arena.jit import inline
from arena.jit.bits import count_bits
from arena_bots.search.tree import (
    SearchRule,
    Tree,
    best_rating,
    rating,
)

_TOLERANCE = 0.03
"""A move behind the best by this share of the board's value keeps a quarter of its reach."""
_USUAL_EMPTY = 3
"""With this many empty cells, a node branches if its reach is `prune`. With fewer it needs less."""


@inline
def spread_reach(tree: Tree, gamma: float, count: int, choices: int) -> None:
    for node in range(count):
        tree.reach[node] = 0
    one = np.float32(1)
    per_point = one / np.float32(_TOLERANCE * abs(best_rating(tree, gamma, 0)) + 1e-6)
    for choice in range(choices):
        reach = tree.reach[tree.parents[choice]] * tree.odds[choice] if choice else one
        best = best_rating(tree, gamma, choice)
        for move in range(4):
            own = rating(tree, gamma, choice, move)
            if own > -np.inf:
                behind = one + (best - own) * per_point
                tree.reach[tree.children[choice, move]] += reach / (behind * behind)


@inline
def deserves_branches(rule: SearchRule, tree: Tree, node: int) -> bool:
    """The board's own moves always do."""
    ply = tree.plies[node]
    if ply == 0 or ply >= rule.depth:
        return False
    room = count_bits(cells_with(load(tree.afters, node), 0)) / _USUAL_EMPTY
    return bool(ply == 1 or tree.reach[node] >= rule.prune * room * room)
