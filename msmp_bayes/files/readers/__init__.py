"""The steps of `read_captures`: bytes, cells, tables, the calendar, and one module for each layout."""
