"""Files to validated, immutable captures with their survey design."""
