"""Reading score logs as people really save them, and drawing their curves."""
