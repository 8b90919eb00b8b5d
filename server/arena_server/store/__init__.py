"""The results database: one SQLite file in the data folder."""
