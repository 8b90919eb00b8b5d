"""The walk of an expectimax tree, a round at a time."""

from arena.arrays import F32, Boards
from arena.game.board import Board, load
from arena.jit import inline, kernel
from arena.network.expectation import Spawns, value_afters
from arena.network.features import Lookup
from arena_bots.search.pruning import deserves_branches, spread_reach
from arena_bots.search.tree import SearchRule, Tree, add_choice, back_up, branch, has_room, rating


@inline
def _search(net: Lookup, spawns: Spawns | None, rule: SearchRule, tree: Tree, board: Board) -> bool:
    """Without pruning, a round branches the newest level, and only the last level is valued."""
    level, choices, rounds = 0, 1, 0
    count = add_choice(net, tree, rule.merge_distance, board, 0, 0, 0)
    for node in range(count):
        tree.plies[node] = 1
    while True:
        rounds += 1
        if rule.prune or rounds == rule.depth:
            value_afters(net, spawns, tree.afters[level:], count - level, tree.values[level:])
            for node in range(level if rule.prune else 0):
                if not tree.plies[node]:
                    tree.values[node] = 0
            back_up(tree, rule.gamma, choices)
            if not rule.prune:
                return True
            spread_reach(tree, rule.gamma, count, choices)
        candidates, level, had_choices = range(0 if rule.prune else level, count), count, choices
        for node in candidates:
            if not rule.prune or deserves_branches(rule, tree, node):
                if not has_room(rule, tree, count, choices):
                    return False
                first_child = count
                count, choices = branch(net, rule, tree, node, level, count, choices)
                for child in range(first_child, count if rule.prune else 0):
                    tree.plies[child] = tree.plies[node] + 1
                tree.plies[node] = 0
        if rule.prune and choices == had_choices:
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
