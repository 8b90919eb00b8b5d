"""Random play in the Gymnasium environment: python examples/bots/environment.py"""

import gymnasium
import numpy as np

import arena.gym  # noqa: F401  (registers the environments)

games = gymnasium.make_vec("arena/2048-v0", num_envs=256)
boards, info = games.reset(seed=0)
points, episodes = 0.0, 0
for _ in range(5000):
    actions = (info["action_mask"] * np.random.rand(256, 4)).argmax(axis=1)
    boards, rewards, terminated, _, info = games.step(actions)
    points, episodes = points + rewards.sum(), episodes + terminated.sum()
print("points per episode:", round(points / episodes))
