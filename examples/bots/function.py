"""arena bot --policy examples/bots/function.py:choose"""

import arena


def choose(board, legal):
    outcomes = arena.outcomes(board)  # For each legal move: its reward and its after-state.
    return max(legal, key=lambda move: outcomes[move][1].count(0))
