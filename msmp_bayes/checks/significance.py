"""When a check counts as failed."""

LEVEL = 0.05
