"""A slider that speaks the `tcg` protocol, as a bot from the course's framework does.

arena bot --protocol tcg --exec "python examples/bots/course_bot.py"
"""

import sys

import arena

boards = {}
print("a banner, which the arena passes over\n")
for line in sys.stdin:
    who, message, *_ = line.split()
    if who == "@":
        if message == "exit":
            break
        print("@ login demo P(player)", flush=True)
    elif message == "open":
        boards[who] = [0] * 16
        print(who, "open accept", flush=True)
    elif message == "close":
        del boards[who]
    elif message == "?":
        move, (_, boards[who]) = max(arena.outcomes(boards[who]).items(), key=lambda o: o[1][0])
        print(who, f"#{move[0].upper()}", flush=True)
    elif message.startswith("#"):  # After a restart, the bot is told the moves of its games.
        boards[who] = arena.outcomes(boards[who])[arena.MOVES["URDL".index(message[1])]][1]
    else:
        boards[who][int(message[0], 16)] = 2 ** int(message[1], 36)
