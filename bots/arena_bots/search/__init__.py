"""Expectimax search over a network of either kind."""
