"""Tables of releases, removals and scans, joined to captures that have been read."""
