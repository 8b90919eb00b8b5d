"""Bots that users write: Python functions and classes, and programs in any language."""
