"""Validation on the public data sets, which MSMP_SHARED must lead to."""
