"""Expectimax that goes deep only where it matters: in likely lines, and on crowded boards.

A node's reach is the sum, over the ways to it, of the odds of their spawns, less for each move that
is rated below the best. The tree grows in rounds. Each rates the moves anew, so a move that looked
poor is taken up once a deeper look has spoiled the others.
"""

import numpy as np

from arena.arrays import F32, Boards
from arena.game.board import Board, cells_with, load
from arena.jit import inline, kernel
from arena.jit.bits import count_bits
from arena.network.expectation import Spawns
from arena.network.features import Lookup
from arena_bots.search.tree import (
    SearchRule,
    Tree,
    add_choice,
    back_up,
    best_rating,
    branch,
    has_room,
    rating,
)
from arena_bots.td.greedy import value_afters

_TOLERANCE = 0.03
"""A move behind the best by this share of the board's value keeps a quarter of its reach."""
_USUAL_EMPTY = 3
"""With this many empty cells, a node branches if its reach is `prune`. With fewer it needs less."""


@inline
def _spread_reach(tree: Tree, gamma: float, count: int, choices: int) -> None:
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
def _deserves_branches(rule: SearchRule, tree: Tree, node: int) -> bool:
    """The board's own moves always do."""
    ply = tree.plies[node]
    if ply == 0 or ply >= rule.depth:
        return False
    room = count_bits(cells_with(load(tree.afters, node), 0)) / _USUAL_EMPTY
    return bool(ply == 1 or tree.reach[node] >= rule.prune * room * room)


@inline
def _search(net: Lookup, spawns: Spawns | None, rule: SearchRule, tree: Tree, board: Board) -> bool:
    level, choices = 0, 1
    count = add_choice(net, tree, rule.merge_distance, board, 0, 0, 0)
    for node in range(count):
        tree.plies[node] = 1
    while True:
        value_afters(net, spawns, tree.afters[level:], count - level, tree.values[level:])
        for node in range(level):
            if not tree.plies[node]:
                tree.values[node] = 0
        back_up(tree, rule.gamma, choices)
        _spread_reach(tree, rule.gamma, count, choices)
        level, had_choices = count, choices
        for node in range(level):
            if _deserves_branches(rule, tree, node):
                if not has_room(rule, tree, count, choices):
                    return False
                first_child = count
                count, choices = branch(net, rule, tree, node, level, count, choices)
                for child in range(first_child, count):
                    tree.plies[child] = tree.plies[node] + 1
                tree.plies[node] = 0
        if choices == had_choices:
            return True


@kernel
def pruned_search(
    net: Lookup, spawns: Spawns | None, rule: SearchRule, tree: Tree, boards: Boards, ratings: F32
) -> int:
    """Like `search`."""
    for row in range(len(boards)):
        if not _search(net, spawns, rule, tree, load(boards, row)):
            return row
        for move in range(4):
            ratings[row, move] = rating(tree, rule.gamma, 0, move)
    return len(boards)
