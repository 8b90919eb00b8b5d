"""The read-only web page, and the same views as one file."""
