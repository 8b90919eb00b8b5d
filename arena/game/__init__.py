"""The game: its rules, the evil player, and tables of running games."""
