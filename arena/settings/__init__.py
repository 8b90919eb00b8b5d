"""Settings: the flags of a bot, and `arena.toml`."""
