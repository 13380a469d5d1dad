"""The fits of one analysis: its main run, and the short ones that stand beside it."""
