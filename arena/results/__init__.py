"""What games come to: statistics, standings, logs and curves."""
