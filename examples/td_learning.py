"""Both TD learners in plain Python: python examples/td_learning.py

A move has two halves. The player slides the board s, earns the reward r, and leaves the after-state
s'. The game then spawns a tile, which makes the next board s''. One learner values s', and the
other values s.

Take an episode of three moves, with every value at 0 and alpha = 0.5:

    s0 --4--> s'0 ... s1 --8--> s'1 ... s2 --16--> s'2 ... s3, where no move is left

An after-state is worth the *next* reward plus the next after-state. The sweep runs backward, so
each target uses the value that was just updated:

    V(s'2) -> 0                 stays 0
    V(s'1) -> 16 + V(s'2) = 16  becomes 8
    V(s'0) ->  8 + V(s'1) = 16  becomes 8

A before-state is worth its *own* reward plus the next before-state:

    V(s3) -> 0                  stays 0
    V(s2) -> 16 + V(s3) = 16    becomes 8
    V(s1) ->  8 + V(s2) = 16    becomes 8
    V(s0) ->  4 + V(s1) = 12    becomes 6

arena compiles these classes. Train one from a terminal with

    arena train --policy examples/td_learning.py:AfterState --set alpha=0.05 --weights after.st
"""

import numpy as np

import arena


class Learner(arena.CompiledBot):
    """Plays the move with the highest reward plus worth of its after-state."""

    def __init__(self, game, alpha=0.1, network="4x6"):
        super().__init__(game)
        self.alpha = alpha
        self.network = arena.Network(game.rules, network)

    def choose(self, board):
        best_move, best_rating = -1, -np.inf
        for move in range(4):
            after, reward = self.slide(board, move)
            if reward >= 0:  # An illegal move has the reward -1.
                rating = reward + self.worth(after)
                if rating > best_rating:
                    best_move, best_rating = move, rating
        return best_move

    def update(self, board, target):
        """Move V(board) a step toward the target, and return its new value."""
        return self.network.update(board, target, self.alpha)


class AfterState(Learner):
    def worth(self, after):
        return self.network.value(after)

    def learn(self, episode):
        target = 0.0
        for step in reversed(range(len(episode.moves))):
            target = episode.rewards[step] + self.update(episode.afters[step], target)


class BeforeState(Learner):
    def worth(self, after):
        """The mean value of the boards that a spawn can make. This is the costly part."""
        total = 0.0
        for cell in range(16):
            if after[cell] == 0:
                for tile, odds in self.spawns:
                    total += odds * self.network.value(self.place(after, cell, tile))
        return total / after.count(0)

    def learn(self, episode):
        self.update(episode.boards[-1], 0.0)
        following = 0.0
        for step in reversed(range(len(episode.moves))):
            following = self.update(episode.boards[step], episode.rewards[step] + following)


if __name__ == "__main__":
    game = arena.Game.of("2048")
    for bot in AfterState(game), BeforeState(game):
        arena.train(bot, game, episodes=5000)
        stats = arena.evaluate(bot, game, games=1000)
        print(f"{type(bot).__name__}: {stats.mean_text()}")
