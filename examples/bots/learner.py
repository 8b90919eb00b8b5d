"""Your own after-state TD learner, on the library's kernels.

python examples/bots/learner.py
arena bot --policy examples/bots/learner.py:Learner --episodes 2000 --width 512
"""

import numpy as np

import arena


class Learner(arena.Bot):
    network = None

    def begin(self, game, training):
        self.rules = game.rules
        self.network = self.network or arena.Network(game.rules, "5x4")

    def choose(self, batch):
        slides = arena.slide(batch.boards, self.rules)
        ratings = slides.rewards + self.network.values(slides.afters)
        return np.where(batch.mask, ratings, -np.inf).argmax(axis=1)

    def learn(self, episode):
        """Move V(s') toward r_next + V(s'_next), and the last one toward 0.

        All the targets are taken before any update, which makes one call of the whole episode.
        """
        following = episode.rewards[1:] + self.network.values(episode.afters[1:])
        self.network.update(episode.afters, np.append(following, 0), alpha=0.1)


if __name__ == "__main__":
    game, bot = arena.Game.of("2048"), Learner()
    print("training:", round(arena.train(bot, game, episodes=2000).mean))
    print("test:", round(arena.evaluate(bot, game, games=200).mean))
