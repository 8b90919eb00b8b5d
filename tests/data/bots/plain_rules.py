"""Enough of 2048 for a bot that cannot import arena."""


def can_slide(lines):
    pairs = [(line[at], line[at + 1]) for line in lines for at in range(3)]
    return any(behind and ahead in (0, behind) for ahead, behind in pairs)


def last_legal(board):
    """Left, down, right or up, by the courses' numbers: up, down, left and right are 0 to 3."""
    rows = [board[start : start + 4] for start in range(0, 16, 4)]
    columns = [board[start::4] for start in range(4)]
    ways = {2: rows, 1: [c[::-1] for c in columns], 3: [r[::-1] for r in rows], 0: columns}
    return next(move for move, lines in ways.items() if can_slide(lines))
