"""Each file format, to and from `Captures`."""
