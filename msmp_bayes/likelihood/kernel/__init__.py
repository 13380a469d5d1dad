"""The compiled likelihood: pure array functions that know nothing of formulas or files."""
