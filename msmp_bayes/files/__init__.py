"""Each file format, to and from `Captures`. `reading.py` runs the stages: cells, rows, account, layouts, events."""
