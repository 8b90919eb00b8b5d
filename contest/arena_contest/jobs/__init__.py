"""Running many processes, here or on a cluster. Tournaments and grading share this."""
