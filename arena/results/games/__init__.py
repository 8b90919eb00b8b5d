"""Saved games: as JSON Lines, or as NumPy arrays."""
