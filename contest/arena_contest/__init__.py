"""Tournaments and grading."""
