"""Running the entrants of `arena.toml` against one server, here or on a cluster."""

from pathlib import Path

DEFAULT_SETTINGS = Path(__file__).with_name("default.toml")
"""The tournament of a folder with no arena.toml, and what `arena init` starts from."""
