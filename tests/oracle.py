"""The slow, obvious version of the rules, on tile values. Kernels are held to it."""

from arena.game.rules import RULES

LINES = {
    0: [[column + 4 * row for row in range(4)] for column in range(4)],
    1: [[4 * row + column for column in (3, 2, 1, 0)] for row in range(4)],
    2: [[column + 4 * row for row in (3, 2, 1, 0)] for column in range(4)],
    3: [[4 * row + column for column in range(4)] for row in range(4)],
}


def slide(values, move, rules):
    """The after-state and the reward. Two tiles merge when their sum is a tile."""
    after, reward = [0] * 16, 0
    for line in LINES[move]:
        waiting, settled = [values[cell] for cell in line if values[cell]], []
        while waiting:
            tile = waiting.pop(0)
            if waiting and tile + waiting[0] in RULES[rules].tiles:
                tile += waiting.pop(0)
                reward += tile
            settled.append(tile)
        for cell, tile in zip(line, settled, strict=False):
            after[cell] = tile
    return after, reward


def legal_moves(values, rules):
    return [move for move in range(4) if slide(values, move, rules)[0] != list(values)]
