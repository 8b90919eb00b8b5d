"""The built-in bots, and adapters for bots written elsewhere."""
