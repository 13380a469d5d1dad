"""`Captures` and `Design`: validated, immutable data."""
