"""The catalogue of findings: every statement that the package makes about a study, as a record with its wording."""
