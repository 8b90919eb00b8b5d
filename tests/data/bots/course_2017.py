"""A 2584 slider in the 2017 dialect. It plays the first legal move of left, down, right and up."""

import os
import re
import sys

name = (re.findall(r"name=(\S+)", " ".join(sys.argv)) or ["player"])[0]
boards = {}
TILES = [0, 1, 2]
while len(TILES) < 32:
    TILES.append(sum(TILES[-2:]))


def slid(board, move):
    after = [0] * 16
    for at in range(4):
        row, column = range(4 * at, 4 * at + 4), range(at, 16, 4)
        cells = (column, row[::-1], column[::-1], row)[move]
        tiles, merged = [board[cell] for cell in cells if board[cell]], []
        while tiles:
            tile = tiles.pop(0)
            if tiles and (abs(tile - tiles[0]) == 1 or tile == tiles[0] == 1):
                tile = max(tile, tiles.pop(0)) + 1
            merged.append(tile)
        for cell, tile in zip(cells, merged, strict=False):
            after[cell] = tile
    return after


if __name__ == "__main__":
    print("2584-Demo\nname 0123456", flush=True)
    for line in sys.stdin:
        match line.split():
            case ["match", game, "open", players] if players.startswith(f"{name}:"):
                boards[game] = [0] * 16
                print("match", game, "play ready", flush=True)
            case ["match", game, "evil", "move", code]:
                boards[game][int(code, 16) % 16] = int(code, 16) // 16
            case ["match", game, "play", "take", "turn"]:
                if "--crash" in sys.argv and sum(TILES[tile] for tile in boards[game]) >= 1200:
                    os.abort()
                move = next(
                    move for move in (3, 2, 1, 0) if slid(boards[game], move) != boards[game]
                )
                print("match", game, "play move", move, flush=True)
            case ["match", game, "play", "move", move]:
                boards[game] = slid(boards[game], int(move))
