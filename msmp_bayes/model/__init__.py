"""The model factories, and their stages: `stating`, `linking`, `views` and `graph`."""
