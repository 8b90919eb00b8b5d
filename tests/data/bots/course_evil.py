"""A 2584 evil player in the dialect of 2017, or with --2018 in that one.

It takes the last empty cell of its own board, and always names the tile 1.
"""

import os
import sys

from course_2017 import slid

boards = {}


def last_empty(game):
    if "--crash" in sys.argv and max(boards[game]) >= 8:
        os.abort()
    return 15 - boards[game][::-1].index(0)


for line in sys.stdin:
    match line.split():
        case ["match", game, "open", players] if players.endswith(":mean"):
            boards[game] = [0] * 16
            print("match", game, "evil ready", flush=True)
        case ["match", game, "evil", "take", "turn,", "drop", _]:
            print(f"match {game} evil move {16 + last_empty(game):x}", flush=True)
        case ["match", game, "evil", "move", code]:
            boards[game][int(code, 16) % 16] = int(code, 16) // 16
        case ["match", game, "play", "move", move]:
            boards[game] = slid(boards[game], int(move))
        case ["@", "login"] if "--2018" in sys.argv:
            print("@ login someone|secret nice(player) mean(environment)", flush=True)
        case [game, "open", players] if players.endswith(":mean"):
            boards[game] = [0] * 16
            print(game, "open accept", flush=True)
        case [game, "?"]:
            boards[game][cell := last_empty(game)] = 1
            print(f"{game} {cell:X}1", flush=True)
        case [game, move] if move.startswith("#"):
            boards[game] = slid(boards[game], "URDL".index(move[1]))
        case [game, placed] if game.startswith("#"):
            boards[game][int(placed[0], 16)] = int(placed[1], 36)
