"""Running the entrants of `arena.toml` against one server, here or on a cluster."""
