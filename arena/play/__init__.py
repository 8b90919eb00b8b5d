"""Playing a bot: what a bot is, the play loops, and the course of a session."""
