"""Playing on a server: the connection, the messages and the runs."""
