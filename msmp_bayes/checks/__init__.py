"""Whether to believe one fit."""
