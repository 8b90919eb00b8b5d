"""arena bot --policy examples/bots/batched.py:choose --width 1000"""

import numpy as np

import arena

PREFERENCE = np.array([1, 2, 3, 4])  # Up, right, down, left.


@arena.batched
def choose(boards, legal):
    """`boards` holds tile values in the shape (n, 16), and `legal` booleans in the shape (n, 4)."""
    return (legal * PREFERENCE).argmax(axis=1)
