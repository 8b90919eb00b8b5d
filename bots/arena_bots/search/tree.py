"""The tree of an expectimax search, for both kinds of network.

It is built level by level, and not by recursion. All the leaves of a level are then valued in one
batch, so their lookups overlap. A transposition table keeps each after-state once a level.
"""

from typing import Any, NamedTuple

import numpy as np

from arena.arrays import F32, U8, U32, Boards
from arena.errors import ArenaError
from arena.game.board import Board, cells_with, halves, load, place, store
from arena.game.rules import Game
from arena.game.slide import after, is_legal, reward, slide_all
from arena.jit import inline
from arena.jit.bits import count_bits, lowest_bit, scaled
from arena.network.features import Lookup, earned
from arena.system.machine import memory

_NODE_BYTES = 69


class Tree(NamedTuple):
    """Room for a search. Nodes are after-states; a choice is a board with the player to move."""

    afters: Boards
    values: F32
    reach: F32
    plies: U8
    """For a pruned search: how much a node matters, and its depth, or 0 once it has branches."""
    table: U32
    """The transposition table: by hash, the node last seen. Entries are checked, never cleared."""
    parents: U32
    odds: F32
    children: U32
    rewards: F32
    """For each choice and move; -inf for an illegal one."""

    @classmethod
    def of(cls, size: int) -> "Tree":
        if size * _NODE_BYTES > memory() / 4:
            raise ArenaError("this search needs more memory than there is. Lower --depth.")
        return cls(
            np.zeros((size, 16), np.uint8),
            np.zeros(size, np.float32),
            np.zeros(size, np.float32),
            np.zeros(size, np.uint8),
            np.zeros(size, np.uint32),
            np.zeros(size, np.uint32),
            np.zeros(size, np.float32),
            np.zeros((size, 4), np.uint32),
            np.zeros((size, 4), np.float32),
        )


class SearchRule(NamedTuple):
    merge_distance: int
    tiles: U8
    odds: F32
    gamma: float
    depth: int
    prune: float

    @classmethod
    def of(cls, game: Game, gamma: float, depth: int, prune: float) -> "SearchRule":
        return cls(game.rules.merge_distance, *game.spawn_arrays(), gamma, depth, prune)


@inline
def add_choice(
    net: Lookup, tree: Tree, merge_distance: int, board: Board, choice: int, level: int, count: int
) -> int:
    """Add the after-states of a choice to the level that starts at node `level`."""
    slides = slide_all(board, merge_distance)
    for move in range(4):
        child, allowed = after(slides, move), is_legal(slides, move)
        low, high = halves(child)
        mixed = (low * np.uint64(0x9E3779B97F4A7C15) + high) * np.uint64(0xBF58476D1CE4E5B9)
        entry = scaled(mixed, len(tree.table))
        node = np.int64(tree.table[entry])
        seen_low, seen_high = halves(load(tree.afters, node))
        known = (level <= node) & (node < count) & (seen_low == low) & (seen_high == high)
        store(tree.afters, count, child)
        tree.children[choice, move] = tree.table[entry] = node if known else count
        tree.rewards[choice, move] = (
            earned(net, reward(slides, move, merge_distance)) if allowed else -np.inf
        )
        count += allowed & (not known)
    return count


@inline
def rating(tree: Tree, gamma: float, choice: int, move: int) -> Any:
    return tree.rewards[choice, move] + np.float32(gamma) * tree.values[tree.children[choice, move]]


@inline
def best_rating(tree: Tree, gamma: float, choice: int) -> Any:
    best = rating(tree, gamma, choice, 0)
    for move in range(1, 4):
        best = max(best, rating(tree, gamma, choice, move))
    return best


@inline
def has_room(rule: SearchRule, tree: Tree, count: int, choices: int) -> bool:
    """Whether one more node can branch."""
    return max(count, choices) + 65 * len(rule.tiles) <= len(tree.afters)


@inline
def branch(
    net: Lookup, rule: SearchRule, tree: Tree, node: int, level: int, count: int, choices: int
) -> tuple[int, int]:
    """Add a choice for each spawn on a node. Return the new counts of nodes and of choices."""
    state = load(tree.afters, node)
    empty = cells_with(state, 0)
    tree.values[node], each = 0, np.float32(1) / np.float32(count_bits(empty))
    while empty:
        cell = lowest_bit(empty)
        empty &= empty - 1
        for kind in range(len(rule.tiles)):
            spawned = place(state, cell, rule.tiles[kind])
            tree.parents[choices], tree.odds[choices] = node, rule.odds[kind] * each
            count = add_choice(net, tree, rule.merge_distance, spawned, choices, level, count)
            choices += 1
    return count, choices


@inline
def back_up(tree: Tree, gamma: float, choices: int) -> None:
    """Value each node that has branches. Their values must be 0, and those of the leaves known."""
    for choice in range(choices - 1, 0, -1):
        best = best_rating(tree, gamma, choice)
        if best > -np.inf:  # A dead board is worth 0.
            tree.values[tree.parents[choice]] += tree.odds[choice] * best
