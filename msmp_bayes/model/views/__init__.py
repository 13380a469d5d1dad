"""What later code knows of a model, with or without PyMC."""
