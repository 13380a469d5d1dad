"""Everything that users are shown, run as they would run it: `make examples`."""
