"""Which rows of a field table belong to the study."""
