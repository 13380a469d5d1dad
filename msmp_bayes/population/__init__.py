"""The simulator, and draws of the animals that were not seen."""
