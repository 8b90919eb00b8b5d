"""N-tuple networks: patterns, lookups, updates and weight files."""
