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

The built-in `arena_bots.TDAfter` and `TDBefore` do the same, many times as fast.
"""

import numpy as np

import arena


class Learner(arena.Bot):
    """Plays the move with the highest reward plus worth of its after-state."""

    def __init__(self, game, alpha=0.1):
        self.game, self.alpha = game, alpha
        self.network = arena.Network(game.rules, "5x4")  # Five patterns of four cells.

    def choose(self, batch):
        slides = arena.slide(batch.boards, self.game.rules)
        ratings = np.full(batch.mask.shape, -np.inf)  # For each board, four moves.
        ratings[batch.mask] = slides.rewards[batch.mask] + self.worth(slides.afters[batch.mask])
        return ratings.argmax(axis=1)

    def update(self, board, target):
        """Move V(board) a step toward the target, and return its new value."""
        return float(self.network.update(board, target, self.alpha))


class AfterState(Learner):
    def worth(self, afters):
        return self.network.values(afters)

    def learn(self, episode):
        target = 0
        for after, reward in zip(episode.afters[::-1], episode.rewards[::-1], strict=True):
            target = reward + self.update(after, target)


class BeforeState(Learner):
    def worth(self, afters):
        """The mean value of the boards that a spawn can make. This is the costly part."""
        rows, cells = np.nonzero(afters == 0)  # One pair for each empty cell.
        values = np.zeros(len(rows))
        for tile, odds in self.game.spawn:
            spawned = afters[rows]
            spawned[np.arange(len(rows)), cells] = self.game.rules.index(tile)
            values += odds * self.network.values(spawned)
        return np.bincount(rows, values) / np.bincount(rows)

    def learn(self, episode):
        self.update(episode.boards[-1], 0)
        following = 0
        for board, reward in zip(episode.boards[-2::-1], episode.rewards[::-1], strict=True):
            following = self.update(board, reward + following)


if __name__ == "__main__":
    game = arena.Game.of("2048")
    for bot in AfterState(game), BeforeState(game):
        arena.train(bot, game, episodes=500, width=32)
        stats = arena.evaluate(bot, game, games=200)
        print(f"{type(bot).__name__}: {stats.mean_text()}")
