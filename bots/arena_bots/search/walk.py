"""Expectimax to the same depth in every line of play."""

from arena.arrays import F32, Boards
from arena.game.board import Board, load
from arena.jit import inline, kernel
from arena.network.expectation import Spawns
from arena.network.features import Lookup
from arena_bots.search.tree import SearchRule, Tree, add_choice, back_up, branch, has_room, rating
from arena_bots.td.greedy import value_afters


@inline
def _search(net: Lookup, spawns: Spawns | None, rule: SearchRule, tree: Tree, board: Board) -> bool:
    level, choices = 0, 1
    count = add_choice(net, tree, rule.merge_distance, board, 0, 0, 0)
    for _ in range(rule.depth - 1):
        parents, level = range(level, count), count
        for node in parents:
            if not has_room(rule, tree, count, choices):
                return False
            count, choices = branch(net, rule, tree, node, level, count, choices)
    value_afters(net, spawns, tree.afters[level:], count - level, tree.values[level:])
    back_up(tree, rule.gamma, choices)
    return True


@kernel
def search(
    net: Lookup, spawns: Spawns | None, rule: SearchRule, tree: Tree, boards: Boards, ratings: F32
) -> int:
    """Rate each move of each board, up to the first that `tree` is too small for. Count them."""
    for row in range(len(boards)):
        if not _search(net, spawns, rule, tree, load(boards, row)):
            return row
        for move in range(4):
            ratings[row, move] = rating(tree, rule.gamma, 0, move)
    return len(boards)
