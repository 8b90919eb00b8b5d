"""Users' own learners, compiled. `player.py` is the way in."""
