"""From a table and its account, or from a MARK file, to `Captures`."""
