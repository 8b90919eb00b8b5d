"""The class of learner.safetensors."""

import numpy as np

import arena


class Learner(arena.CompiledBot):
    def __init__(self, game):
        super().__init__(game)
        self.rate, self.pair, self.counts = 0.5, (0, 0.0), [[0, 0], [0]]
        self.table = np.zeros((2, 2), np.uint8)
        self.network = arena.Network(game.rules, "01", symmetry="off", coherence=True)
