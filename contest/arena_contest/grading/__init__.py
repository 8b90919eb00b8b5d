"""Running and grading the submissions of a class."""
