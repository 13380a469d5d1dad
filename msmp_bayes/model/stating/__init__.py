"""From a factory's arguments to a model stated in full: a `Specification`."""
